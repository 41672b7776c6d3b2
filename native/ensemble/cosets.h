// The chances of a few cosets, of which there may be too many to list them all.
#pragma once

#include <algorithm>
#include <vector>

#include "ensemble/plan.h"

namespace exactqec {

struct Coset {
  Flips flips;
  double chance;
};

// Likeliest first, with chances that sum to 1.
class Cosets {
 public:
  void reset(Flips certain = 0) { list_.assign(1, {certain, 1}); }
  const std::vector<Coset>& list() const { return list_; }

  double chance(Flips flips) const {
    const auto found = std::ranges::find(list_, flips, &Coset::flips);
    return found == list_.end() ? 0 : found->chance;
  }

  // Adds independent flips, whose chances need not sum to 1, but must not all be 0.
  void convolve(const std::vector<Coset>& others) {
    products_.clear();
    for (const Coset& a : list_) {
      for (const Coset& b : others) products_.push_back({a.flips ^ b.flips, a.chance * b.chance});
    }
    std::ranges::sort(products_, [](const Coset& a, const Coset& b) {
      return a.flips != b.flips ? a.flips < b.flips : a.chance < b.chance;
    });
    list_.clear();
    for (const Coset& product : products_) {
      if (list_.empty() || list_.back().flips != product.flips) list_.push_back({product.flips, 0});
      list_.back().chance += product.chance;
    }
    std::ranges::sort(list_, [](const Coset& a, const Coset& b) {
      return a.chance != b.chance ? a.chance > b.chance : a.flips < b.flips;
    });
    if (list_.size() > kMostListed) list_.resize(kMostListed);
    double total = 0;
    for (const Coset& coset : list_) total += coset.chance;
    for (Coset& coset : list_) coset.chance /= total;
  }

  // Adds something that makes `flips` with the given odds.
  void convolve(Flips flips, double odds) {
    pair_ = {{0, 1}, {flips, odds}};
    convolve(pair_);
  }

 private:
  static constexpr size_t kMostListed = 256;

  std::vector<Coset> list_, products_, pair_;
};

}  // namespace exactqec
