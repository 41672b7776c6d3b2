// The even subgraphs that a shot allows: those without an edge of infinite weight.
#pragma once

#include <vector>

#include "matching/graph.h"

namespace exactqec {

struct CycleSpace {
  std::vector<char> adds_coset;  // [cosets]; whether one of them does
  int dimension = 0;
  // Whether every allowed edge has weight 0, as under erasures alone. Then all weigh the same.
  bool is_uniform = false;

  // `labels` gives the coset that each edge adds.
  void assign(const Graph& graph, const std::vector<int>& labels, int num_cosets,
              const double* weights);
};

}  // namespace exactqec
