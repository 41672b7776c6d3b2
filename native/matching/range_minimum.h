// A segment tree whose values only decrease.
#pragma once

#include <algorithm>
#include <bit>
#include <vector>

namespace exactqec {

// A query must lie within one range that was filled through `leaf` and then built.
template <class T>
class RangeMinimum {
 public:
  void reserve(size_t count) {
    if (count > leaves_) {
      leaves_ = std::bit_ceil(count);
      nodes_.resize(2 * leaves_);
    }
  }

  T& leaf(size_t index) { return nodes_[leaves_ + index]; }

  void build(size_t begin, size_t end) {
    size_t low = leaves_ + begin, high = leaves_ + end - 1;
    while (low > 1) {
      low /= 2;
      high /= 2;
      for (size_t i = low; i <= high; ++i) nodes_[i] = std::min(nodes_[2 * i], nodes_[2 * i + 1]);
    }
  }

  void lower(size_t index, const T& value) {
    for (size_t i = leaves_ + index; i > 0 && value < nodes_[i]; i /= 2) nodes_[i] = value;
  }

  T minimum(size_t begin, size_t end) const {
    T best = nodes_[leaves_ + begin];
    for (begin += leaves_, end += leaves_; begin < end; begin /= 2, end /= 2) {
      if (begin % 2) best = std::min(best, nodes_[begin++]);
      if (end % 2) best = std::min(best, nodes_[--end]);
    }
    return best;
  }

 private:
  size_t leaves_ = 0;
  std::vector<T> nodes_;
};

}  // namespace exactqec
