#include "matching/separator_solver.h"

#include <numeric>
#include <stdexcept>

namespace exactqec {

void SeparatorSolver::solve(const Decoration& decoration, const std::vector<int>& defects,
                            const std::vector<Weight>& weights, bool own_weights,
                            std::vector<int>& join, Certificate* certificate) {
  weights_ = &weights;
  decorate(decoration, defects, own_weights);
  const int count = first_vertex_.back();
  state_.reset(count, /*closed=*/true);
  for (int index = 0; index < decoration.separators.size(); ++index) {
    const int searches = insert(decoration.separators[index]);
    if (certificate) certificate->searches.push_back(searches);
  }
  state_.expand_all(count, [&](int name) {
    if (!certificate) return;
    certificate->blossom_duals.push_back(state_.dual(name));
    std::vector<int>& members = certificate->blossoms.emplace_back();
    state_.for_each_vertex(name, [&](int vertex) { members.push_back(vertex); });
  });
  for (int vertex = 0; vertex < count; ++vertex) {
    const Link mate = state_.tops[vertex].mate;
    if (vertex < mate.to && mate.id < graph_.num_edges()) join.push_back(mate.id);
  }
  if (!certificate) return;
  certificate->edge_ends = ends_;
  for (size_t id = 0; id < ends_.size() / 2; ++id) certificate->edge_weights.push_back(weight(id));
  for (int vertex = 0; vertex < count; ++vertex) {
    certificate->matched_edges.push_back(state_.tops[vertex].mate.id);
    certificate->vertex_duals.push_back(state_.vertices[vertex].radius +
                                        state_.tops[vertex].offset);
  }
}

void SeparatorSolver::decorate(const Decoration& decoration, const std::vector<int>& defects,
                               bool own_weights) {
  const int vertices = graph_.neighbors.size(), boundary = graph_.boundary();
  gadgets_.resize(vertices);
  for (int v = 0; v < vertices; ++v) gadgets_[v] = decoration.gadget_of[3 * v];
  for (const int v : defects) gadgets_[v] = decoration.gadget_of[3 * v + (own_weights ? 2 : 1)];
  gadgets_[boundary] = decoration.gadget_of[3 * boundary + defects.size() % 2];

  first_vertex_.assign(1, 0);
  ends_.assign(graph_.ends.size(), -1);
  for (int v = 0; v < vertices; ++v) {
    const int first = first_vertex_.back();
    first_vertex_.push_back(first + decoration.gadget_sizes[gadgets_[v]]);
    for (const int end : decoration.gadget_edges[gadgets_[v]]) ends_.push_back(first + end);
    const auto external = decoration.gadget_external[gadgets_[v]];
    for (size_t port = 0; port < external.size(); ++port) {
      const int edge = graph_.neighbors[v][port].edge;
      if (weight(edge) == kInfinity) continue;
      ends_[2 * edge + (graph_.ends[2 * edge] != v)] = first + external[port];
    }
  }

  arcs_.starts.assign(first_vertex_.back() + 1, 0);
  for (const int end : ends_) {
    if (end >= 0) ++arcs_.starts[end];
  }
  std::partial_sum(arcs_.starts.begin(), arcs_.starts.end(), arcs_.starts.begin());
  arcs_.items.resize(arcs_.starts.back());
  for (int end = static_cast<int>(ends_.size()) - 1; end >= 0; --end) {
    if (ends_[end] < 0) continue;
    arcs_.items[--arcs_.starts[ends_[end]]] = {weight(end / 2), ends_[end ^ 1], end / 2};
  }
}

int SeparatorSolver::insert(std::span<const int> separator) {
  exposed_.clear();
  for (const int site : separator) {
    const int begin = first_vertex_[site], end = first_vertex_[site + 1];
    for (int v = begin; v < end; ++v) state_.tops[v].is_closed = false;
    for (int v = begin; v < end; ++v) {
      for (const Arc& arc : arcs_[v]) {
        Blossoms::Top& far = state_.tops[state_.top_of(arc.to)];
        if (arc.id >= graph_.num_edges()) {
          // In the order of a gadget's edges this leaves just one vertex of an odd gadget exposed.
          if (!far.is_paired && !state_.tops[v].is_paired) state_.match({v, arc.to, arc.id});
        } else if (far.mate.id == arc.id) {
          far.mate = {};
          exposed_.push_back(arc.to);
        }
      }
      if (!state_.tops[v].is_paired) exposed_.push_back(v);
    }
  }
  int searches = 0;
  for (const int vertex : exposed_) {
    if (state_.tops[state_.top_of(vertex)].mate.to >= 0) continue;
    if (search_.run(vertex) != SearchResult::kMatched) {
      throw std::logic_error("The decorated graph has no matching.");
    }
    ++searches;
  }
  return searches;
}

}  // namespace exactqec
