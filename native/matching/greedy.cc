#include "matching/greedy.h"

#include <bit>

namespace exactqec {

GreedyJoiner::GreedyJoiner(const Graph& graph, const Metric& metric, const Ragged<Reached>& balls)
    : graph_(graph),
      metric_(metric),
      balls_(balls),
      near_(graph.boundary()),
      is_exposed_(graph.neighbors.size()) {
  for (int vertex = 0; vertex < graph.boundary(); ++vertex) {
    near_[vertex].fill({graph.boundary(), 0});
    int count = 0;
    for (const auto [distance, other, edge] : balls[vertex]) {
      if (other < 0 || count == kNear || graph.other_end(edge, other) != vertex) break;
      const Weight apart = metric.to_boundary[vertex].distance + metric.to_boundary[other].distance;
      if (distance <= apart) near_[vertex][count++] = {other, edge};
    }
  }
}

bool GreedyJoiner::solve(const std::vector<int>& defects, std::vector<int>& join) {
  for (const int vertex : defects) is_exposed_[vertex] = true;
  exposed_ = defects;
  pair_neighbors(/*only_if_forced=*/true, join);
  pair_neighbors(/*only_if_forced=*/false, join);
  bool is_done = true;
  for (const int vertex : exposed_) {
    if (is_done && is_exposed_[vertex]) is_done = join_to_nearest(vertex, join);
    is_exposed_[vertex] = false;
  }
  return is_done;
}

// Mispredicted branches would be most of the cost, so this has none.
void GreedyJoiner::pair_neighbors(bool only_if_forced, std::vector<int>& join) {
  size_t size = join.size(), left = 0;
  join.resize(size + exposed_.size());
  for (const int vertex : exposed_) {
    unsigned choices = 0;
    for (int i = 0; i < kNear; ++i) choices |= is_exposed_[near_[vertex][i].vertex] << i;
    const bool has_several = (choices & (choices - 1)) != 0;
    const uint32_t pairs = is_exposed_[vertex] & (choices != 0) & !(only_if_forced & has_several);
    const Neighbor partner = near_[vertex][std::countr_zero(choices | 1 << (kNear - 1))];
    is_exposed_[partner.vertex] ^= pairs;
    is_exposed_[vertex] ^= pairs;
    join[size] = partner.edge;
    size += pairs;
    exposed_[left] = vertex;
    left += is_exposed_[vertex];
  }
  join.resize(size);
  exposed_.resize(left);
}

bool GreedyJoiner::join_to_nearest(int vertex, std::vector<int>& join) {
  const Weight to_boundary = metric_.to_boundary[vertex].distance;
  for (const Reached* step = balls_[vertex].data(); step->distance < to_boundary; ++step) {
    if (step->vertex < 0) return false;
    if (!is_exposed_[step->vertex]) continue;
    is_exposed_[step->vertex] = false;
    append_path_in_ball(graph_, vertex, step, join);
    return true;
  }
  if (to_boundary == kInfinity) return false;
  metric_.append_path_to_boundary(graph_, vertex, join);
  return true;
}

}  // namespace exactqec
