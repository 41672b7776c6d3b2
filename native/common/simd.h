// Vectors of doubles, for sources that the build compiles once per instruction set.
//
// Such a source puts all its code in the namespace exactqec::EXACTQEC_ISA, so that the copies
// never mix, and the binding layer picks one at run time (see instruction_set.h).
#pragma once

#include <cstdint>
#include <utility>

#if defined(__FMA__)
#include <immintrin.h>
#endif

#define EXACTQEC_INLINE inline __attribute__((always_inline))
#define EXACTQEC_INLINE_LAMBDA __attribute__((always_inline))

namespace exactqec::EXACTQEC_ISA {

#if defined(__AVX512F__)
inline constexpr int kLanes = 8;
#elif defined(__AVX2__)
inline constexpr int kLanes = 4;
#else
inline constexpr int kLanes = 2;
#endif

template <int Lanes>
struct VectorTypes {
  typedef double Doubles __attribute__((vector_size(8 * Lanes)));
  typedef int64_t Integers __attribute__((vector_size(8 * Lanes)));
};
template <int Lanes>
using Doubles = typename VectorTypes<Lanes>::Doubles;
template <int Lanes>
using Integers = typename VectorTypes<Lanes>::Integers;

#if defined(__FMA__) || defined(__ARM_FEATURE_FMA)
inline constexpr bool kHasFusedMultiplyAdd = true;
#else
inline constexpr bool kHasFusedMultiplyAdd = false;
#endif

// a * b + c, rounded once where the instruction set allows it.
template <class Vector>
EXACTQEC_INLINE Vector multiply_add(Vector a, Vector b, Vector c) {
#if defined(__FMA__)
  if constexpr (sizeof(Vector) == 64) {
    return _mm512_fmadd_pd(a, b, c);
  } else if constexpr (sizeof(Vector) == 32) {
    return _mm256_fmadd_pd(a, b, c);
  } else {
    return _mm_fmadd_pd(a, b, c);
  }
#elif defined(__ARM_FEATURE_FMA)
  return Vector{__builtin_fma(a[0], b[0], c[0]), __builtin_fma(a[1], b[1], c[1])};
#else
  return a * b + c;
#endif
}

// c - a * b, rounded like multiply_add.
template <class Vector>
EXACTQEC_INLINE Vector multiply_subtract(Vector a, Vector b, Vector c) {
  return multiply_add(-a, b, c);
}

// `value` in the odd lanes, and zero in the even ones.
template <int Lanes>
EXACTQEC_INLINE Doubles<Lanes> odd_lanes(double value) {
  if constexpr (Lanes == 8) {
    return Doubles<Lanes>{0, value, 0, value, 0, value, 0, value};
  } else if constexpr (Lanes == 4) {
    return Doubles<Lanes>{0, value, 0, value};
  } else {
    return Doubles<Lanes>{0, value};
  }
}

// Calls body(row, column) for each pair in turn, with no loop left in the compiled code.
template <int Rows, int Columns, class Body>
EXACTQEC_INLINE void unrolled(Body&& body) {
  if constexpr (Rows * Columns > 0) {
    [&]<int... I>(std::integer_sequence<int, I...>) EXACTQEC_INLINE_LAMBDA {
      (body(I / Columns, I % Columns), ...);
    }(std::make_integer_sequence<int, Rows * Columns>());
  }
}

}  // namespace exactqec::EXACTQEC_ISA
