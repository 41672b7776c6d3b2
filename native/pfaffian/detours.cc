#include "pfaffian/detours.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace exactqec {
namespace {

// The search passes no vertex with more edges, so each pair takes constant time. Nor does a
// pair meet at one: a cycle may pass there once for each pair, and every pass adds to the rounding.
constexpr size_t kMostDetourDegree = 12;

}  // namespace

Detours::Detours(const Graph& graph, const std::vector<int>& labels)
    : graph_(graph),
      labels_(labels),
      unpaired_(graph.neighbors.size(), -1),
      in_reference_(labels.size()) {}

void Detours::discount(Trial& trial) {
  const std::vector<int>& reference = trial.reference;
  const int* const ends = graph_.ends.data();
  trial.discounts.assign(reference.size(), 1);
  for (const int edge : reference) in_reference_[edge] = true;
  // Pairs `edge` with the earlier one at `vertex`, if they have a detour.
  const auto pair_up = [&](int place, int edge, int vertex) {
    if (unpaired_[vertex] < 0 || vertex == graph_.boundary()) return false;
    if (graph_.neighbors[vertex].size() > kMostDetourDegree) return false;
    const int other = reference[unpaired_[vertex]];
    const int own_end = graph_.other_end(edge, vertex), its_end = graph_.other_end(other, vertex);
    const auto [from, to] = std::minmax(own_end, its_end);  // The boundary is the last vertex.
    const double detour = lightest_detour(trial.weights, from, to, labels_[edge] ^ labels_[other]);
    if (std::isinf(detour)) return false;
    const double ratio = std::exp(trial.weights[edge] + trial.weights[other] - detour);
    trial.discounts[place] = static_cast<float>(1 / (1 + std::min(ratio, 1.0)));
    unpaired_[vertex] = unpaired_[its_end] = -1;
    return true;
  };
  for (int place = 0; place < std::ssize(reference); ++place) {
    const int edge = reference[place], a = ends[2 * edge], b = ends[2 * edge + 1];
    if (!pair_up(place, edge, a) && !pair_up(place, edge, b)) unpaired_[a] = unpaired_[b] = place;
  }
  for (const int edge : reference) {
    in_reference_[edge] = false;
    unpaired_[ends[2 * edge]] = unpaired_[ends[2 * edge + 1]] = -1;
  }
}

// The weight of the lightest one with one or two edges, or infinity.
double Detours::lightest_detour(const double* weights, int from, int to, int label) const {
  double lightest = INFINITY;
  if (from == to || graph_.neighbors[from].size() > kMostDetourDegree) return lightest;
  for (const auto [middle, first] : graph_.neighbors[from]) {
    if (in_reference_[first]) continue;
    if (middle == to && labels_[first] == label) lightest = std::min(lightest, weights[first]);
    if (graph_.neighbors[middle].size() > kMostDetourDegree) continue;
    for (const auto [end, second] : graph_.neighbors[middle]) {
      if (end != to || in_reference_[second] || (labels_[first] ^ labels_[second]) != label)
        continue;
      lightest = std::min(lightest, weights[first] + weights[second]);
    }
  }
  return lightest;
}

}  // namespace exactqec
