#include "matching/balls.h"

#include <algorithm>

namespace exactqec {
namespace {

constexpr int kShortestBall = 32, kBallGrowth = 4;

}  // namespace

Balls::Balls(const Graph& graph, const Metric& metric, int size)
    : graph_(graph), metric_(metric), num_detectors_(graph.boundary()) {
  const int most = std::min(size, graph.boundary());
  for (int count = kShortestBall; 2 * count <= most; count *= kBallGrowth) counts_.push_back(count);
  counts_.push_back(size);
  lists_.resize(counts_.size() * num_detectors_);
}

std::unique_ptr<Reached[]> Balls::list(int vertex, int tier, ShortestPaths& paths) const {
  std::vector<Reached> ball;
  paths.append_ball(graph_, metric_.weights, vertex, counts_[tier], size(), ball);
  auto kept = std::make_unique<Reached[]>(ball.size());
  std::copy(ball.begin(), ball.end(), kept.get());
  return kept;
}

}  // namespace exactqec
