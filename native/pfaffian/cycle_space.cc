#include "pfaffian/cycle_space.h"

#include <cmath>

namespace exactqec {

void CycleSpace::assign(const Graph& graph, const std::vector<int>& labels, int num_cosets,
                        const double* weights) {
  dimension = 0;
  is_uniform = true;
  for (int edge = 0; edge < graph.num_edges(); ++edge) {
    dimension += !std::isinf(weights[edge]);
    is_uniform &= weights[edge] == 0 || std::isinf(weights[edge]);
  }
  adds_coset.assign(num_cosets, false);
  adds_coset[0] = true;
  // Each edge outside a spanning forest closes one cycle of a basis.
  std::vector<int> potentials(graph.neighbors.size(), -1), stack;
  for (int root = 0; root <= graph.boundary(); ++root) {
    if (potentials[root] >= 0) continue;
    potentials[root] = 0;
    for (stack.push_back(root); !stack.empty();) {
      const int vertex = stack.back();
      stack.pop_back();
      for (const auto [next, edge] : graph.neighbors[vertex]) {
        if (std::isinf(weights[edge])) continue;
        const int reached = potentials[vertex] ^ labels[edge];
        if (potentials[next] < 0) {
          potentials[next] = reached;
          stack.push_back(next);
          --dimension;
        } else if (const int cycle = reached ^ potentials[next]; !adds_coset[cycle]) {
          for (int coset = 0; coset < num_cosets; ++coset)
            adds_coset[coset ^ cycle] |= adds_coset[coset];
        }
      }
    }
  }
}

}  // namespace exactqec
