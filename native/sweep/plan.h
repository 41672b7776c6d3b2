// What the sweep kernels take: the plan of sweep/_plan.py, and a batch of shots.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

namespace exactqec::sweep {

// A branch is an index into the previous table, shifted left by kLabelBits, joined with a label:
// the factor's outcome relative to the reference error. Branches add by XOR.
inline constexpr int kLabelBits = 2;
inline constexpr uint32_t kLabelMask = (1 << kLabelBits) - 1;

// Takes in one factor. An entry of the new block has `kept` low bits and `opened` high bits, and
// combines 2^merged branches. Only the opened and the merged bits change the label.
struct Step {
  int32_t kept, opened, merged;
  int32_t first_branch;  // Plan::branches holds one branch for each of those bits, in that order.
  int32_t pivots[kLabelBits];  // The solved rows that hold the reference error's label.

  int bits() const { return kept + opened; }
};

// Consecutive steps that leave `spectators` bits of the table alone, and so run block by block in
// the cache. The first step reads the whole table. The last writes the spectators as high bits.
struct Stage {
  int32_t first_step, end_step, spectators;
  int32_t first_branch;  // One branch for each spectator.
};

struct Addition {
  int32_t target, source;
};

struct Plan {
  std::vector<Step> steps;
  std::vector<Stage> stages;
  std::vector<uint32_t> branches;
  // These turn the rows (detectors, observables, one zero) into a reference error and its flips.
  std::vector<Addition> additions;
  std::vector<int32_t> redundant_rows;  // They end as zero unless the syndrome is impossible.
  std::vector<uint32_t> final_flips;    // The observables that each bit of the last table flips.
  size_t detectors, observables;
  size_t labels;  // Outcomes of a factor: 2, or 4 for a qubit.
};

struct Batch {
  size_t shots;
  const uint8_t* syndromes;    // shots x detectors
  const double* weights;       // (1 or shots) x steps x labels
  size_t weight_stride;        // From one shot's weights to the next: 0 if all share them.
  std::function<void()> poll;  // Called now and then. It may throw, to stop the work.
};

// The sum of the vectors that `bits` selects.
inline uint32_t combine(const uint32_t* vectors, size_t bits) {
  uint32_t sum = 0;
  for (; bits; bits &= bits - 1) sum ^= vectors[__builtin_ctzll(bits)];
  return sum;
}

struct Kernels {
  // Weights are probabilities, each times 2^exponent if `exponents` (steps x labels) is not null.
  // Writes shots x 2^observables logarithms.
  void (*log_cosets)(const Plan&, const Batch&, const double* exponents, double* logarithms);
  // Weights are costs. For each shot, writes the least cost of an error in its entry of `cosets`,
  // and that error's labels (shots x steps) unless the cost is infinite.
  void (*lightest_errors)(const Plan&, const Batch&, const uint32_t* cosets, double* costs,
                          uint8_t* labels);
};

}  // namespace exactqec::sweep

namespace exactqec {
namespace portable {
extern const sweep::Kernels kSweepKernels;
}
namespace avx2 {
extern const sweep::Kernels kSweepKernels;
}
namespace avx512 {
extern const sweep::Kernels kSweepKernels;
}
}  // namespace exactqec
