// A small decoding problem of its own, which one sum solves.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <numeric>
#include <vector>

#include "common/ragged.h"
#include "ensemble/flips.h"

namespace exactqec {

// Its detectors are numbered from 0.
struct LocalProblem {
  struct Detector {
    bool is_defect;
    float factor;  // Its factor in the mean field; see mean_field.h.
    // The log odds of those columns of a known correction whose first detector it is.
    float known_log_odds;
  };
  struct Mechanism {
    float odds;
    const Flips* flips;  // Null for none.
  };

  int num_detectors() const { return static_cast<int>(detectors.size()); }
  int num_mechanisms() const { return static_cast<int>(mechanisms.size()); }

  std::vector<Detector> detectors;
  std::vector<Mechanism> mechanisms;
  Ragged<int> targets;   // [mechanisms]; the detectors that each flips
  int num_proposed = 0;  // The first so many detectors are on proposals. The rest are the fringe.
  float least_marginal = 0;  // Mechanisms with less of a marginal were left out.
};

// A loop over a mechanism's detectors ends in a mispredicted branch, unless the mechanism before
// had as many. So a problem lists them by size.
class SortBySize {
 public:
  // Returns the sum of the sizes.
  template <class SizeOf>
  size_t operator()(std::vector<int>& items, SizeOf&& size_of) {
    std::array<int, kLargest + 2> starts = {};
    size_t total = 0;
    sizes_.resize(items.size());
    for (size_t place = 0; place < items.size(); ++place) {
      const size_t size = size_of(items[place]);
      total += size;
      ++starts[(sizes_[place] = static_cast<uint8_t>(std::min(size, kLargest))) + 1];
    }
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    sorted_.resize(items.size());
    for (size_t place = 0; place < items.size(); ++place) {
      sorted_[starts[sizes_[place]]++] = items[place];
    }
    items.swap(sorted_);
    return total;
  }

 private:
  static constexpr size_t kLargest = 12;  // Larger ones are rare, and stay in their order.

  std::vector<uint8_t> sizes_;
  std::vector<int> sorted_;
};

}  // namespace exactqec
