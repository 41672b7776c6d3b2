// Vectors of doubles, for sources that the build compiles once per instruction set.
//
// Such a source puts all its code in the namespace exactqec::EXACTQEC_ISA, so that the copies
// never mix, and the binding layer picks one at run time (see instruction_set.h).
#pragma once

#include <cstdint>

#if defined(__FMA__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#define EXACTQEC_INLINE inline __attribute__((always_inline))
#define EXACTQEC_INLINE_LAMBDA __attribute__((always_inline))
#define EXACTQEC_UNROLL _Pragma("GCC unroll 16")

namespace exactqec::EXACTQEC_ISA {

#if defined(__AVX512F__)
inline constexpr int kLanes = 8;
#elif defined(__AVX2__)
inline constexpr int kLanes = 4;
#else
inline constexpr int kLanes = 2;
#endif

#if defined(__AVX512F__) || defined(__aarch64__)
inline constexpr int kVectorRegisters = 32;
#else
inline constexpr int kVectorRegisters = 16;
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

#if defined(__FMA__) || defined(__aarch64__)
inline constexpr bool kHasFusedMultiplyAdd = true;
#else
inline constexpr bool kHasFusedMultiplyAdd = false;
#endif

// a * b + c for floats or doubles, or vectors of them, rounded once where the instruction set can.
EXACTQEC_INLINE float multiply_add(float a, float b, float c) {
  return kHasFusedMultiplyAdd ? __builtin_fmaf(a, b, c) : a * b + c;
}
EXACTQEC_INLINE double multiply_add(double a, double b, double c) {
  return kHasFusedMultiplyAdd ? __builtin_fma(a, b, c) : a * b + c;
}
template <class Vector>
EXACTQEC_INLINE Vector multiply_add(Vector a, Vector b, Vector c) {
  [[maybe_unused]] constexpr bool kIsDouble = sizeof(a[0]) == 8;
#if defined(__FMA__)
  if constexpr (sizeof(Vector) == 64 && kIsDouble) {
    return _mm512_fmadd_pd(a, b, c);
  } else if constexpr (sizeof(Vector) == 64) {
    return _mm512_fmadd_ps(a, b, c);
  } else if constexpr (sizeof(Vector) == 32 && kIsDouble) {
    return _mm256_fmadd_pd(a, b, c);
  } else if constexpr (sizeof(Vector) == 32) {
    return _mm256_fmadd_ps(a, b, c);
  } else if constexpr (sizeof(Vector) == 16 && kIsDouble) {
    return _mm_fmadd_pd(a, b, c);
  } else if constexpr (sizeof(Vector) == 16) {
    return _mm_fmadd_ps(a, b, c);
  } else {
    return Vector{__builtin_fma(a[0], b[0], c[0])};
  }
#elif defined(__aarch64__)
  if constexpr (sizeof(Vector) == 16 && kIsDouble) {
    return (Vector)vfmaq_f64((float64x2_t)c, (float64x2_t)a, (float64x2_t)b);
  } else if constexpr (sizeof(Vector) == 16) {
    return (Vector)vfmaq_f32((float32x4_t)c, (float32x4_t)a, (float32x4_t)b);
  } else {
    return Vector{__builtin_fma(a[0], b[0], c[0])};
  }
#else
  return a * b + c;
#endif
}

}  // namespace exactqec::EXACTQEC_ISA
