//go:build !purego

package simd

// compressAVX512 absorbs the same block n times, n > 0, in two groups. The state
// is indexed by group, word and lane; the block by word, group and lane. It is
// the yardstick for the other kernels: their rounds with nothing around them.
//
//go:noescape
func compressAVX512(state *[2][8][lanes]uint32, block *[16][2][lanes]uint32, n int)

// seedsAVX512x1 runs the SHA-256 PRF over whole groups, from the initial state
// start, and prefetches their data.
//
//go:noescape
func seedsAVX512x1(ms []message, data []byte, start *[8]uint32)

// hashAVX512x1 digests whole groups. The state start has absorbed one block,
// and suffix bytes of each message's suffix come before its end marker. With a
// suffix of -64 it has absorbed none, and there is no suffix.
//
//go:noescape
func hashAVX512x1(ms []message, data []byte, out [][32]byte, start *[8]uint32, suffix uint32)

// seedsAVX512x2 is seedsAVX512x1 for pairs of groups, which it interleaves.
//
//go:noescape
func seedsAVX512x2(ms []message, data []byte, start *[8]uint32)

// hashAVX512x2 is hashAVX512x1 for pairs of groups, which it interleaves.
//
//go:noescape
func hashAVX512x2(ms []message, data []byte, out [][32]byte, start *[8]uint32, suffix uint32)

// hasSHANI reads CPUID leaf 7, which every processor with AVX2 has. Package cpu
// does not report the SHA extensions.
func hasSHANI() bool

// seedsSHANI is seedsAVX512 on the SHA extensions, under any label.
//
//go:noescape
func seedsSHANI(ms []message, data []byte, start *[32]byte, label uint32)

// pairSHANI is the pairKernel of SHA-256.
//
//go:noescape
func pairSHANI(state *[2][32]byte, a, b *byte, n int)

// classSHANI is the classKernel of SHA-256.
//
//go:noescape
func classSHANI(ms []message, data []byte, out [][32]byte, start *[32]byte, wholeBytes, tailBytes, extraBits uint64)

// seedsVAES runs the MMO PRF over whole groups, and prefetches their data.
//
//go:noescape
func seedsVAES(ms []message, data []byte)

// hashVAES digests whole groups of records with MDC-2. The state start has
// absorbed one block.
//
//go:noescape
func hashVAES(ms []message, data []byte, out [][32]byte, start *[32]byte)

// seedsAESNI is seedsVAES on 128-bit registers.
//
//go:noescape
func seedsAESNI(ms []message, data []byte)

// pairAESNI is the pairKernel of MDC-2.
//
//go:noescape
func pairAESNI(state *[2][32]byte, a, b *byte, n int)
