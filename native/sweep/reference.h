// Some error with each shot's syndrome, likely or not. The sweep runs over the errors that differ
// from it by no syndrome, so every lane takes the same branches and only the weights differ.
#pragma once

#include <algorithm>
#include <vector>

#include "common/simd.h"
#include "sweep/plan.h"

namespace exactqec::EXACTQEC_ISA {

// Solves up to eight shots at once, one to each bit of a byte.
class Reference {
 public:
  explicit Reference(const sweep::Plan& plan)
      : plan_(plan), rows_(plan.detectors + plan.observables + 1) {}

  void solve(const uint8_t* syndromes, int count) {
    std::fill(rows_.begin(), rows_.end(), 0);
    uint8_t* rows = rows_.data();
    const size_t detectors = plan_.detectors;
    for (int lane = 0; lane < count; ++lane, syndromes += detectors) {
      for (size_t row = 0; row < detectors; ++row) rows[row] |= syndromes[row] << lane;
    }
    for (const auto [target, source] : plan_.additions) rows[target] ^= rows[source];
    impossible_ = 0;
    for (const int32_t row : plan_.redundant_rows) impossible_ |= rows[row];
  }

  bool exists(int lane) const { return !(impossible_ >> lane & 1); }

  uint32_t label(const sweep::Step& step, int lane) const {
    return bit(step.pivots[0], lane) | bit(step.pivots[1], lane) << 1;
  }

  // The coset that an entry of the last table stands for.
  uint32_t coset(size_t entry, int lane) const {
    uint32_t flips = sweep::combine(plan_.final_flips.data(), entry);
    for (size_t k = 0; k < plan_.observables; ++k) flips ^= bit(plan_.detectors + k, lane) << k;
    return flips;
  }

 private:
  uint32_t bit(size_t row, int lane) const { return rows_[row] >> lane & 1; }

  const sweep::Plan& plan_;
  std::vector<uint8_t> rows_;
  uint8_t impossible_ = 0;
};

}  // namespace exactqec::EXACTQEC_ISA
