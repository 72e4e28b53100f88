package suite

import (
	"encoding/hex"
	"testing"
)

// The vectors were worked out apart from this package, by a Python script that
// followed the definitions. It took each SHA-256 from "openssl dgst -sha256",
// each AES block from "openssl enc -aes-128-ecb -nopad -K KEY", and the sums
// from Python's integers. OpenSSL's own MDC-2 is over DES and so of no use here.
//
// The seed is the bytes f0 to ff. A message is the bytes ff, fe, fd and so on.
var seed = [16]byte{0xf0, 0xf1, 0xf2, 0xf3, 0xf4, 0xf5, 0xf6, 0xf7, 0xf8, 0xf9, 0xfa, 0xfb, 0xfc, 0xfd, 0xfe, 0xff}

func message(size int) []byte {
	m := make([]byte, size)
	for i := range m {
		m[i] = ^byte(i)
	}
	return m
}

func TestPRFVectors(t *testing.T) {
	for _, v := range []struct {
		id    ID
		label byte
		n     uint32
		want  string
	}{
		{SHA256, LabelRecordSeed, 0, "61311581159e165c0dca61376359bacd"},
		{SHA256, LabelTreeSeed, 1, "f9bf42fa09be2b7e760b0e1f3a23f22d"},
		{SHA256, LabelRecordSeed, 0x1020304, "157c723dab7c7b2faa10f15cb61f2e48"},
		{AES, LabelRecordSeed, 0, "ce9ca5f24a80e99d450c15ed8ddfe98c"},
		{AES, LabelTreeSeed, 1, "9e6001970d270870b4ee7e6eb7e51000"},
		{AES, LabelRecordSeed, 0x1020304, "d2f0bfcea3fb2ed1ede6a2eafad292a3"},
		{AddQ, LabelRecordSeed, 0, "ce9ca5f24a80e99d450c15ed8ddfe98c"},
	} {
		prf := NewPRF(v.id, seed)
		if got := prf.At(v.label, v.n); hex.EncodeToString(got[:]) != v.want {
			t.Errorf("suite %d, label %d, index %d: got %x, want %s", v.id, v.label, v.n, got, v.want)
		}
	}
}

// The sizes lie on both sides of where the padding takes another block.
func TestRecordVectors(t *testing.T) {
	for _, v := range []struct {
		id   ID
		size int
		want string
	}{
		{SHA256, 0, "518a25cce554c985fd70caaa9d5015f7ccb9825fa2db379555d154414c5a291c"},
		{SHA256, 39, "bac09c39518c7c7d7202f5907adec3f46fd1919b6cfae8023847917cc6cfce9a"},
		{SHA256, 40, "5869c350c91fd303585f3efd9307560d491cb2963ac823fe8f00a1e471f97049"},
		{SHA256, 100, "f55f64ffd36e3c2cb721db07826e9fc46833c75ddf0727f4c9d4167b5e347369"},
		{AES, 0, "107827e996a57bad3ef2c2c3aef953a0543c06ffbae858d97debf15f3390039c"},
		{AES, 7, "c12a338edb9d859b69f9e6a23d9e0113c0748bb41f139ac3111332c15b5a184d"},
		{AES, 8, "7cf5345842cc9ac11cd4b8bad4b2bb92be686de769d0770df832eaeb0d84e742"},
		{AES, 16, "9d7bcb18757c11c84e7295212623e24ea32ccf1a7d4e00024235599dc22f186b"},
		{AES, 47, "c7af4a08f18c0e3c2d486b46e246b2cd74a4d0ddde6134020ef4e5cf5bbaeba4"},
		{AddQ, 0, "f1f1f2f3f4f5f6f7f8f9fafbfcfdfeff00000000000000000000000000000000"},
		{AddQ, 15, "eff0f0f0f0f0f0f0f0f0f0f0f0f0f00101000000000000000000000000000000"},
		{AddQ, 16, "eff0f0f0f0f0f0f0f0f0f0f0f0f0f0f002000000000000000000000000000000"},
		{AddQ, 30, "eff0f0f0f0f0f0f0f0f0f0f0f0f0f0f0f0eeedecebeae9e8e7e6e5e4e3e20100"},
	} {
		if got := NewHasher(v.id).Record(message(v.size), seed); hex.EncodeToString(got[:]) != v.want {
			t.Errorf("suite %d, %d bytes: got %x, want %s", v.id, v.size, got, v.want)
		}
	}
}

func TestEpochVectors(t *testing.T) {
	for _, v := range []struct {
		id      ID
		offsets []uint32
		want    string
	}{
		{SHA256, []uint32{0}, "c8b9e6acb00f5b32f776f5466510630a94829c965d35074e9d1620162e8b51df"},
		{SHA256, []uint32{0, 5, 5, 35}, "d342ea6dfd2a20d4815b06e5ac31cc6e4cc7e68d47f21c4a8c70741d28cd6847"},
		{AES, []uint32{0}, "c8b9e6acb00f5b32f776f5466510630a94829c965d35074e9d1620162e8b51df"},
		{AES, []uint32{0, 5, 5, 35}, "d23891f5e84eaf7f03170cf2804e048294142f0d6f48b0e68ad1f029dad4f625"},
		{AddQ, []uint32{0}, "c8b9e6acb00f5b32f776f5466510630a94829c965d35074e9d1620162e8b51df"},
		{AddQ, []uint32{0, 5, 5, 35}, "6d1da67dbaeca18a6995a3276a59d3754eee307411fcc627e03151ca58391dfe"},
	} {
		h, digests := NewHasher(v.id), make([][32]byte, len(v.offsets)-1)
		for name, got := range map[string][32]byte{
			"Epoch":                  h.Epoch(seed, message(35), v.offsets, digests),
			"Epoch without digests":  h.Epoch(seed, message(35), v.offsets, nil),
			"Combine of the digests": h.Combine(digests),
		} {
			if hex.EncodeToString(got[:]) != v.want {
				t.Errorf("suite %d, offsets %v, %s: got %x, want %s", v.id, v.offsets, name, got, v.want)
			}
		}
	}
}
