package suite

import (
	"bytes"
	"crypto/cipher"
	"crypto/subtle"
	"encoding/binary"
)

// mmo is one Matyas-Meyer-Oseas step, E(in) xor in. It works in buf.
func mmo(e cipher.Block, in [16]byte, buf *[16]byte) [16]byte {
	*buf = in
	e.Encrypt(buf[:], buf[:])
	subtle.XORBytes(in[:], in[:], buf[:])
	return in
}

// mdc2Step absorbs one block: two MMO steps, keyed with the halves of the
// state, whose results exchange their last eight bytes.
func mdc2Step(state [32]byte, in [16]byte, buf *[16]byte) (next [32]byte) {
	a := mmo(newAES([16]byte(state[:16])), in, buf)
	b := mmo(newAES([16]byte(state[16:])), in, buf)
	copy(next[0:], a[:8])
	copy(next[8:], b[8:])
	copy(next[16:], b[:8])
	copy(next[24:], a[8:])
	return next
}

// MDC2Start is the state after the record label's block, from the usual
// initial state of sixteen bytes 0x52 and sixteen bytes 0x25.
var MDC2Start = mdc2Step(
	[32]byte(append(bytes.Repeat([]byte{0x52}, 16), bytes.Repeat([]byte{0x25}, 16)...)),
	[16]byte{LabelRecord}, new([16]byte))

// mdc2Record pads as SHA-256 does, to blocks of 16 bytes: 0x80, zeros, and the
// big-endian 64-bit length in bits of the label block, m and x.
func mdc2Record(m []byte, x [16]byte) [32]byte {
	state, buf := MDC2Start, new([16]byte)
	whole := len(m) &^ 15
	for i := 0; i < whole; i += 16 {
		state = mdc2Step(state, [16]byte(m[i:]), buf)
	}
	var tail [48]byte
	n := copy(tail[:], m[whole:])
	n += copy(tail[n:], x[:])
	tail[n] = 0x80
	end := (n + 9 + 15) &^ 15
	binary.BigEndian.PutUint64(tail[end-8:], (uint64(len(m))+32)*8)
	for i := 0; i < end; i += 16 {
		state = mdc2Step(state, [16]byte(tail[i:]), buf)
	}
	return state
}
