//go:build !purego

package simd

import "golang.org/x/sys/cpu"

// backends lists what this processor can run, fastest first. Package cpu obeys
// GODEBUG, so cpu.avx512f=off there selects the SHA extensions.
var backends = detect()

func detect() (found []*Backend) {
	x := &cpu.X86
	if !x.HasAVX2 || !x.HasAES {
		return nil
	}
	add := func(name string, records, epochs, plain, aes *hashing) {
		found = append(found, newBackend(name, records, epochs, plain, aes))
	}
	if x.HasAVX512F && x.HasAVX512BW && x.HasAVX512VL {
		if x.HasAVX512VAES {
			add("avx512+vaes", &recordsAVX512, &epochsAVX512, &plainAVX512, &recordsVAES)
		}
		add("avx512+aesni", &recordsAVX512, &epochsAVX512, &plainAVX512, &recordsAESNI)
	}
	if hasSHANI() {
		add("shani+aesni", &recordsSHANI, &epochsSHANI, &plainSHANI, &recordsAESNI)
	}
	return found
}
