// One observable's graph, with odds that favour the steps that wind forwards round it.
//
// A cycle that flips the observable, taken in the right direction, weighs at most exp(-lead) of the
// product of its tilted odds. See pfaffian/_tilts.py, and walks.h for the use.
#pragma once

#include <span>
#include <vector>

#include "pfaffian/plan.h"

namespace exactqec {

// Heavier edges get the odds of this weight, which is too much unless they are in the reference.
inline constexpr double kHeaviestTiltedEdge = 25;

struct Tilt {
  // A half-edge, as a way out of its vertex.
  struct Step {
    int reverse;
    float odds, inverted;  // The second is for an edge of the reference.
  };

  std::vector<int> starts;  // [vertices + 1]; ranges of steps, in forward order, boundary last
  std::vector<Step> steps;  // [2 * edges]
  std::vector<int> step_of_edge;  // [edges]
  int num_cut_edges;              // Each cycle that winds forwards takes one of these forwards.
  double lead;                    // Less the allowances for rounding and for other observables.
  int most_rounds;
};

class Walker {
 public:
  virtual ~Walker() = default;
  // Takes a bit for each trial. Returns those of the `wanted` ones whose cycles are proved to weigh
  // less than exp(-lead) in total.
  virtual unsigned proves(std::span<const Trial> trials, unsigned wanted, double lead) = 0;
};

}  // namespace exactqec
