#include "pfaffian/proof.h"

#include <algorithm>
#include <cmath>

namespace exactqec {

Prover::Prover(const Graph& graph, const std::vector<double>& weights)
    : graph_(graph),
      weights_(weights),
      lightest_(graph.neighbors.size(), INFINITY),
      degrees_(graph.neighbors.size()),
      tolls_(graph.neighbors.size()) {
  for (size_t half = 0; half < graph.ends.size(); ++half) {
    lightest_[graph.ends[half]] = std::min(lightest_[graph.ends[half]], weights[half / 2]);
  }
}

bool Prover::proves(std::span<const CycleBound> bounds, double lead, std::span<const int> reference,
                    double weight) {
  for (const auto [fraction, allowed] : bounds) {
    const double most_excess = allowed - lead;
    if (!(most_excess > 0)) continue;
    // This is the excess if a cycle runs through the whole reference.
    if ((1 + fraction) * weight < most_excess) return true;
    if (fraction < 1 && excess(reference, fraction, most_excess) < most_excess) return true;
  }
  return false;
}

// A cycle that takes the only reference edge at a detector leaves it by another edge. So a toll on
// all those others, out of the weight that they can spare, pays for the reference edge. Scattered
// errors are paid in full, and only those that crowd together add to the excess.
double Prover::excess(std::span<const int> reference, double fraction, double enough) {
  const auto for_each_end = [&](auto&& visit) {
    for (const int edge : reference) {
      visit(edge, graph_.ends[2 * edge]);
      visit(edge, graph_.ends[2 * edge + 1]);
    }
  };
  for_each_end([&](int, int vertex) { ++degrees_[vertex]; });
  double total = 0;
  for_each_end([&](int edge, int vertex) {
    const double owed = (1 + fraction) / 2 * weights_[edge];
    if (degrees_[vertex] == 1 && vertex != graph_.boundary())
      tolls_[vertex] = std::min((1 - fraction) * lightest_[vertex], owed);
    total += owed - tolls_[vertex];
  });
  // This part is the slowest, and a shot that is far from proved never needs it.
  const auto add_overcharges = [&](int edge, int vertex) {
    if (tolls_[vertex] == 0 || total >= enough) return;
    for (const auto [next, other] : graph_.neighbors[vertex]) {
      // Only an edge with a toll at both ends can be overcharged, and it is met from both.
      const double over = tolls_[vertex] + tolls_[next] - (1 - fraction) * weights_[other];
      total += std::max(over, 0.0) * (other != edge) / 2;
    }
  };
  if (total < enough) for_each_end(add_overcharges);
  for_each_end([&](int, int vertex) { tolls_[vertex] = degrees_[vertex] = 0; });
  return total;
}

}  // namespace exactqec
