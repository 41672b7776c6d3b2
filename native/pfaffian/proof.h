// Proves that a reference error lies in the likeliest coset, without a Pfaffian.
//
// Count an edge's weight w as -w if it is in the reference. No other coset can win if exp(-weight)
// sums to less than 1 over the simple cycles that flip an observable. Suppose that every such cycle
// still weighs a fraction of its plain weight, less an excess. Then that sum is at most
// exp(excess) times a total that depends on the model alone: see pfaffian/_cycle_bound.py.
#pragma once

#include <span>
#include <vector>

#include "matching/graph.h"

namespace exactqec {

struct CycleBound {
  double fraction;
  double most_excess;  // Any excess below this proves the decision.
};

class Prover {
 public:
  Prover(const Graph& graph, const std::vector<double>& weights);

  // Whether its coset leads by over `lead` nats. `reference` lists edges, each once, and `weight`
  // is their total.
  bool proves(std::span<const CycleBound> bounds, double lead, std::span<const int> reference,
              double weight);

 private:
  double excess(std::span<const int> reference, double fraction, double enough);

  const Graph& graph_;
  const std::vector<double>& weights_;
  std::vector<double> lightest_;  // [vertices]; the least weight at each
  std::vector<int> degrees_;      // [vertices]; in the reference, and 0 between calls
  std::vector<double> tolls_;     // [vertices]; 0 between calls
};

}  // namespace exactqec
