// How hard the ensemble tries. exactqec/ensemble/_effort.py sets the numbers, and gives reasons.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "ensemble/beam_kernels.h"

namespace exactqec {

// Which partial errors a sum keeps.
struct Pruning {
  double depth;  // In nats: one that is farther than this behind the best is dropped.
  int width;     // The most that are kept from one step to the next.

  bool operator==(const Pruning&) const = default;
};

// One sum, taken once so many members in all have proposed. With none, the proposals are the gate's
// correction and its rivals.
struct Stage {
  int members;
  double breadth;  // The mechanisms that the region takes in, for each detector of the proposals.
  Pruning pruning;
  double temper;  // The log odds between two cosets, for each nat between their sums.
  double enough;  // In nats: a lead at which the later stages are not needed.
  // In nats: the most by which the sum is believed to widen the gate's gap to a rival. A beam loses
  // a rival's best errors more often than a rival is really so much less likely.
  double most_widened;
  double untempered;  // In nats: `temper` applies only to the log odds past this.

  bool operator==(const Stage&) const = default;
};

// Which rivals are summed, and how.
struct Schedule {
  double gate;  // In nats: a rival that is nearer than this makes a close call.
  std::vector<Stage> stages;
};

struct Effort {
  int num_members() const {
    return to_decide.stages.empty() ? 1 : std::max(1, to_decide.stages.back().members);
  }

  Schedule to_decide;
  // If it has stages, a shot whose gap is asked for is summed again by it. The answer stays.
  Schedule to_weigh;
  uint64_t seed;
  // In nats: while a sum leads by less than the next of these, the gate looks again.
  std::vector<double> doubtful_leads;
  double spread;  // The standard deviation of the logarithm of a member's random factors.
  double slope;   // The log odds against a rival, for each nat by which the gate finds it behind.
  const BeamKernels* beam_kernels = &portable::kBeamKernels;
};

}  // namespace exactqec
