//go:build !purego

package simd

import (
	"golang.org/x/sys/cpu"

	"github.com/poslo-log/poslo/core/internal/suite"
)

// backends lists what this processor can run, fastest first.
var backends = detect()

func detect() []*Backend {
	if !cpu.X86.HasAVX512F || !cpu.X86.HasAVX512BW || !cpu.X86.HasAVX512VL {
		return nil
	}
	b := &Backend{name: "avx512", epochs: &epochsAVX512}
	b.suites[suite.SHA256] = &recordsAVX512
	return []*Backend{b}
}
