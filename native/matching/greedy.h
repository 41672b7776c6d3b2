// A light join, with no proof: pairs off neighbouring defects, and then each with the nearest left.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "matching/metric.h"

namespace exactqec {

class GreedyJoiner {
 public:
  GreedyJoiner(const Graph& graph, const Metric& metric, const Ragged<Reached>& balls);

  // Appends a join of `defects`, in which an edge listed twice cancels. Gives up, and returns
  // false, if a defect has neither a partner nor the boundary within its ball.
  bool solve(const std::vector<int>& defects, std::vector<int>& join);

 private:
  static constexpr int kNear = 4;

  void pair_neighbors(bool only_if_forced, std::vector<int>& join);
  bool join_to_nearest(int vertex, std::vector<int>& join);

  const Graph& graph_;
  const Metric& metric_;
  const Ragged<Reached>& balls_;
  // [detectors]: the nearest vertices that are one edge away, padded with the boundary.
  std::vector<std::array<Neighbor, kNear>> near_;
  std::vector<uint32_t> is_exposed_;  // [vertices]; 0 between calls
  std::vector<int> exposed_;
};

}  // namespace exactqec
