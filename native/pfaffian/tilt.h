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
  bool is_close;  // Whether proofs are so hard to find that they need detours.h and several rounds.
};

// Holds a trial in each lane of a vector. No lane depends on the others.
class Walker {
 public:
  virtual ~Walker() = default;
  // False if the walks cannot hold for this trial.
  virtual bool start(int lane, const Trial& trial) = 0;
  // Improves the flows. Each lane's cycles then weigh at most exp(-lead) in total.
  virtual void run_round(std::span<double> leads) = 0;
};

}  // namespace exactqec
