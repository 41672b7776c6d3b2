// Compiled once for each instruction set; see common/simd.h.
#include "ensemble/beam_kernels.h"

#include "common/simd.h"

namespace exactqec::EXACTQEC_ISA {
namespace beam {
namespace {

#if defined(__AVX512F__)
constexpr int kStates = 16;  // In a vector.
#elif defined(__AVX2__)
constexpr int kStates = 8;
#else
constexpr int kStates = 4;
#endif
static_assert(kStates <= kBeamPadding);
typedef float Floats __attribute__((vector_size(4 * kStates)));
typedef int32_t Ints __attribute__((vector_size(4 * kStates)));
typedef uint32_t Words __attribute__((vector_size(4 * kStates)));

// One pass takes at most so many factors, which about fill the registers.
constexpr size_t kMostFactors = 6;

template <class Vector>
EXACTQEC_INLINE Vector load(const void* from) {
  Vector vector;
  __builtin_memcpy(&vector, from, sizeof vector);
  return vector;
}

template <class Vector>
EXACTQEC_INLINE void store(void* to, Vector vector) {
  __builtin_memcpy(to, &vector, sizeof vector);
}

// A mask of the states from `first` on that have the bit.
EXACTQEC_INLINE Ints have(StateBit bit, size_t first) {
  return (Ints)(load<Words>(bit.words + first) << (Words{} + (31u - bit.position))) < 0;
}

#if !defined(__AVX512F__)
// For each mask of lanes, those that are set, and their number.
struct LaneLists {
  constexpr LaneLists() {
    for (unsigned mask = 0; mask < 1u << kStates; ++mask) {
      for (int lane = 0; lane < kStates; ++lane) {
        if (mask >> lane & 1) lanes[mask][sizes[mask]++] = lane;
      }
    }
  }

  uint32_t lanes[1 << kStates][kStates] = {};
  uint8_t sizes[1 << kStates] = {};
};
constexpr LaneLists kLaneLists;
#endif

// Writes `first` plus each lane in which `a` is over `b`, and returns their number. It fills a
// whole vector at `listed`.
EXACTQEC_INLINE size_t list_over(Floats a, Floats b, uint32_t first, uint32_t* listed) {
#if defined(__AVX512F__)
  const __mmask16 mask = _mm512_cmp_ps_mask(a, b, _CMP_GT_OQ);
  const Words lanes = Words{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15} + first;
  store(listed, _mm512_maskz_compress_epi32(mask, (__m512i)lanes));
  return __builtin_popcount(mask);
#else
#if defined(__AVX2__)
  const unsigned mask = __builtin_ia32_movmskps256((Floats)(a > b));
#elif defined(__SSE2__)
  const unsigned mask = __builtin_ia32_movmskps((Floats)(a > b));
#else
  const Ints bits = (a > b) & Ints{1, 2, 4, 8};
  const unsigned mask = bits[0] | bits[1] | bits[2] | bits[3];
#endif
  store(listed, load<Words>(kLaneLists.lanes[mask]) + first);
  return kLaneLists.sizes[mask];
#endif
}

template <bool kChooses, size_t kCount>
size_t pass(const Products& products, float* results, const ByBit& floor, uint32_t* chosen) {
  // These are copies, so that the compiler knows that no store changes them.
  const float *scores = products.scores, common = products.common;
  StateBit bits[kCount + 1];
  Floats if_set[kCount + 1], if_clear[kCount + 1];
  EXACTQEC_UNROLL
  for (size_t i = 0; i != kCount; ++i) {
    bits[i] = products.factors[i].bit;
    if_set[i] = products.factors[i].if_set - Floats{};
    if_clear[i] = products.factors[i].if_clear - Floats{};
  }
  const ByBit least = floor;
  size_t count = 0;
  for (size_t first = 0, size = products.size; first < size; first += kStates) {
    Floats product = load<Floats>(scores + first) * common;
    EXACTQEC_UNROLL
    for (size_t i = 0; i != kCount; ++i) product *= have(bits[i], first) ? if_set[i] : if_clear[i];
    store(results + first, product);
    if constexpr (kChooses) {
      const Floats limit =
          have(least.bit, first) ? least.if_set - Floats{} : least.if_clear - Floats{};
      count += list_over(product, limit, static_cast<uint32_t>(first), chosen + count);
    }
  }
  return count;
}

template <bool kChooses>
size_t passes(const Products& products, float* results, const ByBit& floor, uint32_t* chosen) {
  static constexpr decltype(&pass<kChooses, 0>) kByCount[kMostFactors + 1] = {
      pass<kChooses, 0>, pass<kChooses, 1>, pass<kChooses, 2>, pass<kChooses, 3>,
      pass<kChooses, 4>, pass<kChooses, 5>, pass<kChooses, 6>};
  Products rest = products;
  while (rest.num_factors > kMostFactors) {
    pass<false, kMostFactors>(rest, results, {}, nullptr);
    rest = {results, rest.size, 1, rest.factors + kMostFactors, rest.num_factors - kMostFactors};
  }
  return kByCount[rest.num_factors](rest, results, floor, chosen);
}

void multiply(const Products& products, float* results) {
  passes<false>(products, results, {}, nullptr);
}

BestScores best_scores(const float* scores, size_t size, StateBit bit) {
  // Scores are never negative, so they are in the order of their bits, which are quicker to mask.
  const auto larger = [](auto a, auto b) { return a > b ? a : b; };
  Ints if_set = {}, if_clear = {};
  for (size_t first = 0; first < size; first += kStates) {
    const Ints score = load<Ints>(scores + first), is_set = have(bit, first);
    if_set = larger(if_set, score & is_set);
    if_clear = larger(if_clear, score & ~is_set);
  }
  const auto largest = [&](Ints lanes) {
    int32_t most = 0;
    for (int lane = 0; lane < kStates; ++lane) most = larger(most, int32_t{lanes[lane]});
    return load<float>(&most);
  };
  return {largest(if_set), largest(if_clear)};
}

size_t count_over(const float* scores, size_t size, float floor) {
  Ints counts = {};
  for (size_t first = 0; first < size; first += kStates) {
    counts -= load<Floats>(scores + first) > floor;
  }
  int32_t count = 0;
  for (int lane = 0; lane < kStates; ++lane) count += counts[lane];
  return count;
}

}  // namespace
}  // namespace beam

const BeamKernels kBeamKernels = {beam::multiply, beam::passes<true>, beam::best_scores,
                                  beam::count_over};

}  // namespace exactqec::EXACTQEC_ISA
