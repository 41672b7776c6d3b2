// Lowers the odds of some reference edges, which tightens the bound of walks.h.
//
// That bound splits an even subgraph into a cycle and the rest, and takes the sum over all rests to
// be a whole coset's. Often it is only half of that. Take two reference edges that meet at a
// detector, and a *detour*: other edges that join the same two ends, and flip the same observables.
// Split so that the pair is never parted. If the cycle takes one of the two, the rest has neither,
// so adding the pair and its detour turns each rest into a further term of the coset. That term is
// at least r times as large, where r is the detour's probability over the pair's. So one edge of
// the pair may have its odds divided by 1 + r, and likewise for any other pairs that share no edge.
//
// Such a cycle may pass a pair's detector twice. One of the passes then leaves it by a reference
// edge, and walks.h charges that to the edge and not to the detector, so nothing is gained twice.
#pragma once

#include <vector>

#include "matching/graph.h"
#include "pfaffian/plan.h"

namespace exactqec {

class Detours {
 public:
  // `labels` has the coset that each edge adds.
  Detours(const Graph& graph, const std::vector<int>& labels);

  // Sets the trial's discounts.
  void discount(Trial& trial);

 private:
  double lightest_detour(const double* weights, int from, int to, int label) const;

  const Graph& graph_;
  const std::vector<int>& labels_;
  std::vector<int> unpaired_;       // [vertices]; a place in the reference, and -1 between calls
  std::vector<char> in_reference_;  // [edges]; false between calls
};

}  // namespace exactqec
