#include "pfaffian/detours.h"

#include <doctest/doctest.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>

namespace exactqec {
namespace {

constexpr int kVertices = 7, kEdges = 10;

Graph graph_of(const std::vector<int>& ends) {
  Graph graph;
  graph.ends = ends;
  graph.neighbors.clear();
  for (int vertex = 0; vertex < kVertices; ++vertex) {
    for (int half = 0; half < std::ssize(ends); ++half) {
      if (graph.ends[half] != vertex) continue;
      graph.neighbors.items.push_back({graph.ends[half ^ 1], half / 2});
    }
    graph.neighbors.end_row();
  }
  return graph;
}

Graph random_graph(std::mt19937& random) {
  std::vector<int> ends;
  for (int edge = 0; edge < kEdges; ++edge) {
    const int first = static_cast<int>(random() % kVertices);
    ends.push_back(first);
    ends.push_back((first + 1 + static_cast<int>(random() % (kVertices - 1))) % kVertices);
  }
  return graph_of(ends);
}

// Whether an even subgraph is a cycle that the walks count: it is connected, and passes a vertex
// again only by two reference edges.
bool is_counted(const Graph& graph, unsigned edges, unsigned reference) {
  std::vector<int> parts(kVertices);
  std::iota(parts.begin(), parts.end(), 0);
  int any_part = 0;
  for (int vertex = 0; vertex < kVertices; ++vertex) {
    int degree = 0, in_reference = 0;
    for (const auto [next, edge] : graph.neighbors[vertex]) {
      if (!(edges >> edge & 1)) continue;
      ++degree;
      in_reference += reference >> edge & 1;
      std::ranges::replace(parts, int{parts[next]}, any_part = parts[vertex]);
    }
    if (degree > 2 + (vertex == graph.boundary() ? 0 : in_reference / 2 * 2)) return false;
  }
  for (int edge = 0; edge < kEdges; ++edge) {
    if (edges >> edge & 1 && parts[graph.ends[2 * edge]] != any_part) return false;
  }
  return true;
}

TEST_CASE("Discounted cycles still outweigh the other coset, and would not if discounted twice") {
  std::mt19937 random(1);
  int broken = 0, broken_by_twice = 0;
  for (int round = 0; round < 1500; ++round) {
    const Graph graph = random_graph(random);
    std::vector<int> labels(kEdges);
    std::vector<double> weights(kEdges);
    Trial trial{};
    trial.weights = weights.data();
    unsigned reference = 0;
    for (int edge = 0; edge < kEdges; ++edge) {
      labels[edge] = random() % 5 == 0;
      weights[edge] = 2 + 0.5 * static_cast<double>(random() % 3);
      if (random() % 4) continue;
      trial.reference.push_back(edge);
      reference |= 1u << edge;
    }
    Detours(graph, labels).discount(trial);

    double cosets[2] = {}, once = 0, twice = 0;
    for (unsigned edges = 0; edges < 1 << kEdges; ++edges) {
      int odd = 0, label = 0;
      double log_term = 0, discount = 1;
      for (int edge = 0; edge < kEdges; ++edge) {
        if (!(edges >> edge & 1)) continue;
        odd ^= 1 << graph.ends[2 * edge] ^ 1 << graph.ends[2 * edge + 1];
        label ^= labels[edge];
        log_term += reference >> edge & 1 ? weights[edge] : -weights[edge];
      }
      if (odd) continue;
      cosets[label] += std::exp(log_term);
      if (!label || !is_counted(graph, edges, reference)) continue;
      for (size_t place = 0; place < trial.reference.size(); ++place) {
        if (edges >> trial.reference[place] & 1) discount *= trial.discounts[place];
      }
      once += std::exp(log_term) * discount;
      twice += std::exp(log_term) * discount * discount;
    }
    const double ratio = cosets[1] / cosets[0] * (1 - 1e-6);
    broken += once < ratio;
    broken_by_twice += twice < ratio;
  }
  CHECK(broken == 0);
  CHECK(broken_by_twice > 20);
}

TEST_CASE("No pair meets at a detector with more edges than the allowance for rounding covers") {
  for (const int degree : {12, 13}) {
    // A triangle, whose first two edges meet at detector 0, and further edges from there.
    std::vector<int> ends = {0, 1, 0, 2, 1, 2};
    for (int edge = 2; edge < degree; ++edge) ends.insert(ends.end(), {0, 3});
    const std::vector<int> labels(degree + 1);
    const std::vector<double> weights(degree + 1, 1);
    Trial trial{};
    trial.weights = weights.data();
    trial.reference = {0, 1};
    Detours(graph_of(ends), labels).discount(trial);
    CHECK(trial.discounts[0] * trial.discounts[1] == (degree == 12 ? 0.5f : 1.f));
  }
}

}  // namespace
}  // namespace exactqec
