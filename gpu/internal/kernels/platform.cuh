// What the kernels need of CUDA, without NVIDIA's headers. A host build gets
// the same names from the stand-in driver's grid.h, which it includes first.
#pragma once

using u8 = unsigned char;
using u32 = unsigned int;
using u64 = unsigned long long;

#ifdef __CUDA_ARCH__
#define KERNEL(threads) extern "C" __attribute__((global, launch_bounds(threads))) void
#define DEVICE __attribute__((device, always_inline)) inline
#define SHARED(type, name) __attribute__((shared)) type name
#define UNROLLED _Pragma("unroll")
#define ROLLED _Pragma("nounroll")

DEVICE u32 thread_index() { return __nvvm_read_ptx_sreg_tid_x(); }
DEVICE u32 block_index() { return __nvvm_read_ptx_sreg_ctaid_x(); }
DEVICE void barrier() { __syncthreads(); }
#endif

// PURE functions also run in the compiler, which derives the tables and the
// initial states with them.
#define PURE __attribute__((always_inline)) constexpr

// The first byte of each hash input, as in core/internal/suite.
constexpr u32 label_record_seed = 3, label_record = 4, label_epoch = 5;

// Sixteen bytes as little-endian words: the unit of every wide load and store.
struct alignas(16) Quad {
  u32 w[4];
};

struct Digest {
  Quad lo, hi;
};

PURE u32 rotl(u32 x, u32 n) { return x << n | x >> (32 - n); }
PURE u32 rotr(u32 x, u32 n) { return rotl(x, 32 - n); }
PURE u32 swap(u32 x) { return __builtin_bswap32(x); }

PURE Quad operator^(Quad a, Quad b) {
  return {{a.w[0] ^ b.w[0], a.w[1] ^ b.w[1], a.w[2] ^ b.w[2], a.w[3] ^ b.w[3]}};
}

// load and store move a Quad in one instruction. Left to itself the compiler
// narrows the access to the words that it sees used.
using Wide = u32 __attribute__((vector_size(16), may_alias));

DEVICE Quad load(const Quad *from) {
  Wide v = *reinterpret_cast<const Wide *>(from);
  return {{v[0], v[1], v[2], v[3]}};
}

DEVICE void store(Digest *to, Digest d) {
  *reinterpret_cast<Wide *>(&to->lo) = Wide{d.lo.w[0], d.lo.w[1], d.lo.w[2], d.lo.w[3]};
  *reinterpret_cast<Wide *>(&to->hi) = Wide{d.hi.w[0], d.hi.w[1], d.hi.w[2], d.hi.w[3]};
}
