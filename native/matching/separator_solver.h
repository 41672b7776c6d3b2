// The paper's algorithm: a minimum-weight perfect matching of the decorated graph, by the
// Lipton-Tarjan recursion over the dissection tree, in O(n^1.5 log n) for a planar graph.
//
// A separator that is not yet inserted is closed: it acts as a boundary, so no search crosses it.
// Inserting a separator C exposes only what was matched into it and one vertex of each odd gadget,
// which is O(|C|) searches.
#pragma once

#include <vector>

#include "matching/blossoms.h"
#include "matching/graph.h"
#include "matching/search.h"

namespace exactqec {

// Everything needed to verify a run, with the decorated graph's own vertices and integer weights.
struct Certificate {
  std::vector<int> edge_ends;  // [2 * edges]
  std::vector<Weight> edge_weights;
  std::vector<int> matched_edges;  // [vertices]
  std::vector<Weight> vertex_duals;
  std::vector<std::vector<int>> blossoms;
  std::vector<Weight> blossom_duals;
  std::vector<int> searches;  // [separators]
};

class SeparatorSolver {
 public:
  static constexpr bool kIsLazy = false;

  explicit SeparatorSolver(const Graph& graph) : graph_(graph), search_(*this, state_) {}

  // Appends a minimum join of `defects`, which must have one. `own_weights` says that the weights
  // are the model's, for which Python may have chosen plain vertices.
  void solve(const Decoration& decoration, const std::vector<int>& defects,
             const std::vector<Weight>& weights, bool own_weights, std::vector<int>& join,
             Certificate* certificate = nullptr);

  template <class Visit>
  void for_each_arc(int vertex, Visit&& visit) const {
    for (const Arc& arc : arcs_[vertex]) visit(arc.to, arc.weight, arc.id);
  }
  Weight weight(int id) const { return id < graph_.num_edges() ? (*weights_)[id] : 0; }

 private:
  struct Arc {
    Weight weight;
    int to;
    int id;  // The decoding graph's edges keep their numbers, and the gadgets' follow.
  };

  void decorate(const Decoration& decoration, const std::vector<int>& defects, bool own_weights);
  int insert(std::span<const int> separator);

  const Graph& graph_;
  const std::vector<Weight>* weights_ = nullptr;
  std::vector<int> gadgets_;       // [lattice vertices]
  std::vector<int> first_vertex_;  // [lattice vertices + 1]
  std::vector<int> ends_;          // [2 * edges]; -1 for an edge that is left out
  Ragged<Arc> arcs_;
  std::vector<int> exposed_;
  Blossoms state_;
  Search<SeparatorSolver> search_;
};

}  // namespace exactqec
