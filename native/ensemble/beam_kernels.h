// The passes that a beam makes over all its states, with one state in each lane of a vector.
//
// No lane's result depends on another's, so every instruction set gives the same bits.
#pragma once

#include <cstddef>
#include <cstdint>

namespace exactqec {

// A pass may read and write this many entries past the last state. Their scores must be 0.
inline constexpr size_t kBeamPadding = 16;

// One bit of each state.
struct StateBit {
  const uint32_t* words;  // [states]
  int position;
};

// A number that depends on one bit of the state.
struct ByBit {
  StateBit bit;
  float if_set, if_clear;
};

// For each state, its score times `common` and times all the factors.
struct Products {
  const float* scores;  // [size]
  size_t size;
  float common;
  const ByBit* factors;
  size_t num_factors;
};

struct BestScores {
  float if_set, if_clear;  // 0 if there is no such state.
};

struct BeamKernels {
  // Writes the products to `results`, which may be the scores themselves.
  void (*multiply)(const Products& products, float* results);
  // Also lists in `chosen` the states whose products are over `floor`. Returns their number.
  size_t (*choose)(const Products& products, float* results, const ByBit& floor, uint32_t* chosen);
  BestScores (*best_scores)(const float* scores, size_t size, StateBit bit);
  size_t (*count_over)(const float* scores, size_t size, float floor);
};

namespace portable {
extern const BeamKernels kBeamKernels;
}
namespace avx2 {
extern const BeamKernels kBeamKernels;
}
namespace avx512 {
extern const BeamKernels kBeamKernels;
}

}  // namespace exactqec
