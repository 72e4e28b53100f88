//go:build !purego

package simd

// compressAVX512 absorbs the same block n times, n > 0. Both arguments are
// indexed by word and then by lane. It is the yardstick for the other kernels:
// their rounds with nothing around them.
//
//go:noescape
func compressAVX512(state *[8][lanes]uint32, block *[16][lanes]uint32, n int)

// seedsAVX512 runs the SHA-256 PRF over whole groups, from the initial state
// start, and prefetches their data.
//
//go:noescape
func seedsAVX512(ms []message, data []byte, start *[8]uint32)

// hashAVX512 digests whole groups. The state start has absorbed one block, and
// suffix bytes of each message's suffix come before its end marker.
//
//go:noescape
func hashAVX512(ms []message, data []byte, out [][32]byte, start *[8]uint32, suffix uint32)
