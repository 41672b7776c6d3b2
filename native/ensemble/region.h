// What a sum weighs: the proposals for a group of close calls, and the likeliest mechanisms nearby.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "ensemble/local_problem.h"
#include "ensemble/mean_field.h"
#include "ensemble/mechanisms.h"

namespace exactqec {

class Region {
 public:
  // Proposals are lists of `columns`. Both must outlive it.
  Region(const Mechanisms& mechanisms, const Symptoms& columns);

  // Starts again from the columns of a correction. The defects are the detectors that they flip.
  void start(std::span<const int> correction, const Priors& priors);
  // Takes in the columns of proposals.
  void add(std::span<const int> columns);

  // The proposals' own mechanisms, and those with the largest marginals: `breadth` for each
  // detector of the proposals. Their other detectors are the fringe.
  const LocalProblem& gather(const Priors& priors, double breadth);

 private:
  static constexpr int kNone = -1, kUnknown = -2;

  int include(int detector);
  int mechanism_like(int column);
  void drop_fringe();

  const Mechanisms& mechanisms_;
  const Symptoms& columns_;
  MeanField field_;
  std::vector<int> place_;         // [model's detectors]; in `detectors_`, or kNone
  std::vector<int> like_;          // [columns]; the mechanism with the same symptoms, or kNone
  std::vector<uint8_t> is_added_;  // [columns]
  std::vector<uint8_t> is_own_;    // [model's mechanisms]; whether it is in `own_`
  std::vector<int> detectors_, added_, own_, chosen_;
  int num_in_field_ = kNone;  // The proposed detectors when `field_` last ran.
  SortBySize by_size_;
  LocalProblem problem_;
};

}  // namespace exactqec
