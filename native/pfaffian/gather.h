// Copies one row of a single trial's front out of its slots.
#pragma once

#include <algorithm>
#include <bit>

#include "common/simd.h"

namespace exactqec::EXACTQEC_ISA {

// Sets row[i] to slots[sources[i]] for i < count, and may overwrite the next 16 entries. A row
// comes from one row of one triangle, so its sources from `first_edge_slot` on are consecutive.
template <class Scalar>
EXACTQEC_INLINE void gather_row(const Scalar* slots, const int* sources, int count,
                                [[maybe_unused]] int first_edge_slot, Scalar* row) {
#if defined(__AVX512F__)
  const Scalar* next = nullptr;
  for (int i = 0; i < count; i += 16) {
    const auto inside = static_cast<__mmask16>((1 << std::min(count - i, 16)) - 1);
    const __m512i own = _mm512_maskz_loadu_epi32(inside, sources + i);
    const unsigned copied = _mm512_cmpge_epi32_mask(own, _mm512_set1_epi32(first_edge_slot));
    if (!next && copied) next = slots + sources[i + std::countr_zero(copied)];
    if constexpr (sizeof(Scalar) == 4) {
      _mm512_storeu_ps(row + i, _mm512_maskz_expandloadu_ps(copied, next));
    } else {
      const Scalar* later = next + std::popcount(copied & 0xff);
      _mm512_storeu_pd(row + i, _mm512_maskz_expandloadu_pd(copied, next));
      _mm512_storeu_pd(row + i + 8, _mm512_maskz_expandloadu_pd(copied >> 8, later));
    }
    next += std::popcount(copied);
    for (unsigned signs = _mm512_test_epi32_mask(own, own) & ~copied; signs; signs &= signs - 1) {
      const int place = i + std::countr_zero(signs);
      row[place] = slots[sources[place]];
    }
  }
#else
  _Pragma("GCC unroll 4") for (int i = 0; i < count; ++i) row[i] = slots[sources[i]];
#endif
}

}  // namespace exactqec::EXACTQEC_ISA
