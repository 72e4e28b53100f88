// The record hash of the addq suite.
#pragma once
#include "platform.cuh"

// add_q returns m + x as little-endian numbers. A marked record is below 2^241
// and q is above 2^245, so the sum needs no reduction.
DEVICE Digest add_q(Digest m, Quad x) {
  u32(&lo)[4] = m.lo.w, (&hi)[4] = m.hi.w;
#ifdef __CUDA_ARCH__
  // One statement, so that nothing can come between two users of the carry flag.
  asm("add.cc.u32 %0, %0, %8;\n\t"
      "addc.cc.u32 %1, %1, %9;\n\t"
      "addc.cc.u32 %2, %2, %10;\n\t"
      "addc.cc.u32 %3, %3, %11;\n\t"
      "addc.cc.u32 %4, %4, 0;\n\t"
      "addc.cc.u32 %5, %5, 0;\n\t"
      "addc.cc.u32 %6, %6, 0;\n\t"
      "addc.u32 %7, %7, 0;"
      : "+&r"(lo[0]), "+&r"(lo[1]), "+&r"(lo[2]), "+&r"(lo[3]), "+&r"(hi[0]), "+&r"(hi[1]), "+&r"(hi[2]), "+&r"(hi[3])
      : "r"(x.w[0]), "r"(x.w[1]), "r"(x.w[2]), "r"(x.w[3]));
#else
  u64 sum = 0;
  for (int i = 0; i < 4; i++) lo[i] = u32(sum = (sum >> 32) + lo[i] + x.w[i]);
  for (int i = 0; i < 4; i++) hi[i] = u32(sum = (sum >> 32) + hi[i]);
#endif
  return m;
}
