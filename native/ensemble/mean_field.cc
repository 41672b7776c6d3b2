#include "ensemble/mean_field.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstring>

namespace exactqec {
namespace {

// The constants here and in decimation.cc trade a sum's time against how near it comes to a far
// larger one, on surface and colour codes.
constexpr int kIterations = 4;
// A mechanism is rated if one in so many of its detectors is proposed. Too many others would each
// need a mechanism to flip them back.
constexpr size_t kDetectorsPerProposed = 3;
// The least sum of the marginals at a proposed detector that has not fired. It keeps the detours
// from a rival in view, however unlikely the mean field finds that.
constexpr float kLeastProposedSum = 0.15f;
// The most that they may sum to at any detector that has not fired. Past that the parity is about
// even, and the odds of it stop growing.
constexpr float kLargestSum = 2;
// In `unit_`: the first factor of a neighbour, and the least with which its edges are listed.
constexpr float kFirstFactor = 0.6f, kLikelyFactor = 0.05f;
// In the cube of `unit_`: a marginal under this is dropped after the second iteration.
constexpr float kNegligible = 3e-4f;

// These keep the floats in range.
constexpr float kLeastFactor = 1e-6f, kLargestFactor = 1e6f;
constexpr float kLargestMarginal = 1e6f, kLeastSum = 1e-30f;
// Each sum at a spare detector waits for the one before, so mechanisms take turns with several.
constexpr int kSpareSets = 4, kSparesInSet = 8;

typedef int Quad __attribute__((vector_size(16)));

template <class T>
void make_room(std::vector<T>& items, size_t size) {
  if (items.size() < size) items.resize(2 * size);
}

}  // namespace

void MeanField::run(const Priors& shot_priors, std::span<const int> proposed,
                    std::span<const LocalProblem::Detector> local, bool rates_all) {
  const double* priors = shot_priors.values();
  start();
  num_touched_ = num_proposed_ = proposed.size();
  for (size_t place = 0; place < proposed.size(); ++place) {
    touched_[place] = proposed[place];
    is_touched_[proposed[place]] = true;
    at_[proposed[place]] = {local[place].is_defect ? 1 / unit_ : 1, kLeastSum};
  }
  list_mechanisms_at(proposed, priors);
  list_neighbors(narrow_);
  list_neighbors(wide_);
  for (const int detector : neighbors()) at_[detector] = {kFirstFactor * unit_, kLeastSum};
  for (int turn = 0; turn < kIterations; ++turn) {
    pass<true>(narrow_);
    pass<true>(wide_);
    update_factors(local);
    if (turn == 0) list_edges_of_fringe(priors);
    if (turn != 1 || rates_all) continue;
    drop_negligible(narrow_);
    drop_negligible(wide_);
  }
  pass<false>(narrow_);
  pass<false>(wide_);
}

float MeanField::factor(int detector) const {
  return at_[detector].factor > 0 ? at_[detector].factor : kFirstFactor * unit_;
}

float MeanField::negligible() const { return kNegligible * unit_ * unit_ * unit_; }

// Forgets the last run.
void MeanField::start() {
  if (at_.empty()) build_tables();
  for (const int detector : std::span(touched_).first(num_proposed_)) {
    for (const int m : mechanisms_.at_detector[detector]) ++lacking_[m];
  }
  for (const int detector : std::span(touched_).first(num_touched_)) {
    at_[detector] = {};
    is_touched_[detector] = false;
  }
  narrow_.size = wide_.size = 0;
}

// Most shots need no sum, so this waits for the first that does.
void MeanField::build_tables() {
  const int num_detectors = mechanisms_.num_detectors();
  at_.resize(num_detectors);
  at_.resize(num_detectors + kSpareSets * kSparesInSet, {1, 0});
  is_touched_.resize(num_detectors);
  is_touched_.resize(at_.size(), true);
  touched_.resize(num_detectors + 1);
  lacking_.resize(mechanisms_.size());
  edges_from_.clear();
  double total = 0;
  for (int first = 0; first < num_detectors; ++first) {
    for (int m = mechanisms_.first_from[first]; m < mechanisms_.first_from[first + 1]; ++m) {
      const std::span<const int> detectors = mechanisms_.detectors[m];
      lacking_[m] =
          static_cast<int>((detectors.size() + kDetectorsPerProposed - 1) / kDetectorsPerProposed);
      if (detectors.size() <= 2) edges_from_.items.push_back({m, detectors.back()});
      total += mechanisms_.probabilities[m] * detectors.size();
    }
    edges_from_.end_row();
  }
  int used = 0;
  for (int d = 0; d < num_detectors; ++d) used += !mechanisms_.at_detector[d].empty();
  const double mean = total / std::max(used, 1);
  unit_ = std::clamp(static_cast<float>(std::sqrt(mean)), 10 * kLeastFactor, 1.f);
}

// Here and below, each item is written and stays only if it counts, which spares a branch.
void MeanField::list_mechanisms_at(std::span<const int> detectors, const double* priors) {
  size_t count = 0;
  int* lacking = lacking_.data();
  for (const int detector : detectors) {
    const std::span<const int> here = mechanisms_.at_detector[detector];
    make_room(narrow_ones_, count + here.size());
    int* listed = narrow_ones_.data();
    for (const int m : here) {
      listed[count] = m;
      count += --lacking[m] == 0;
    }
  }
  make_room(wide_ones_, count);
  size_t num_narrow = 0, num_wide = 0;
  for (const int m : std::span(narrow_ones_).first(count)) {
    const bool is_possible = priors[m] > 0, is_narrow = mechanisms_.detectors[m].size() <= 4;
    narrow_ones_[num_narrow] = wide_ones_[num_wide] = m;
    num_narrow += is_possible & is_narrow;
    num_wide += is_possible & !is_narrow;
  }
  append(std::span(narrow_ones_).first(num_narrow), priors, narrow_);
  append(std::span(wide_ones_).first(num_wide), priors, wide_);
}

// A longer detour has edges that touch no proposed detector.
void MeanField::list_edges_of_fringe(const double* priors) {
  size_t count = 0;
  for (const int detector : neighbors()) {
    if (at_[detector].factor < kLikelyFactor * unit_) continue;
    const std::span<const Edge> edges = edges_from_[detector];
    make_room(narrow_ones_, count + edges.size());
    for (const auto [m, end] : edges) {
      narrow_ones_[count] = m;
      count += int{lacking_[m] > 0} & (at_[end].factor > 0) & (priors[m] > 0);
    }
  }
  append(std::span(narrow_ones_).first(count), priors, narrow_);
}

template <int kWidth>
void MeanField::append(std::span<const int> mechanisms, const double* priors, List<kWidth>& list) {
  make_room(list.rated, list.size + mechanisms.size());
  const std::vector<int>& items = mechanisms_.detectors.items;
  const int* const end = items.data() + items.size();
  const int first_spare = mechanisms_.num_detectors();
  Rated<kWidth>* rated = list.rated.data() + list.size;
  list.size += mechanisms.size();
  for (unsigned turn = 0; const int m : mechanisms) {
    const std::span<const int> detectors = mechanisms_.detectors[m];
    const int size = static_cast<int>(detectors.size());
    const int spares = first_spare + turn++ % kSpareSets * kSparesInSet;
    int last_ones[kWidth];
    const int* from = detectors.data();
    if (end - from < kWidth) {
      std::fill(std::copy(from, end, last_ones), std::end(last_ones), 0);
      from = last_ones;
    }
    for (int first = 0; first < kWidth; first += 4) {
      Quad quad;
      std::memcpy(&quad, from + first, sizeof quad);
      const Quad places = Quad{0, 1, 2, 3} + first;
      quad = places < size ? quad : places + spares;
      std::memcpy(rated->detectors + first, &quad, sizeof quad);
    }
    rated->mechanism = m;
    rated->prior = static_cast<float>(priors[m]);
    for (int place = kWidth; place < size; ++place) {
      rated->prior *= factor(detectors[place]);
    }
    ++rated;
  }
}

template <int kWidth>
void MeanField::list_neighbors(const List<kWidth>& list) {
  int* touched = touched_.data();
  uint8_t* is_touched = is_touched_.data();
  size_t count = num_touched_;
  for (const Rated<kWidth>& rated : list.used()) {
    for (const int detector : rated.detectors) {
      touched[count] = detector;
      count += !is_touched[detector];
      is_touched[detector] = true;
    }
  }
  num_touched_ = count;
}

template <bool kSums, int kWidth>
void MeanField::pass(List<kWidth>& list) {
  AtDetector* at = at_.data();
  const auto rate = [at](Rated<kWidth>& rated) {
    float products[2] = {rated.prior, at[rated.detectors[0]].factor};
    for (int i = 1; i < kWidth; ++i) products[i / 2 % 2] *= at[rated.detectors[i]].factor;
    const float marginal = rated.marginal = std::min(products[0] * products[1], kLargestMarginal);
    if constexpr (kSums) {
      for (const int detector : rated.detectors) {
        at[detector].sum += marginal;
        if constexpr (kWidth > 4) at[detector].wide_sum += marginal;
      }
    }
  };
  // Neighbours in the list add to the same sums, and would wait for each other.
  const size_t third = list.size / 3;
  Rated<kWidth>* rated = list.rated.data();
  for (size_t place = 0; place < third; ++place) {
    rate(rated[place]);
    rate(rated[place + third]);
    rate(rated[place + 2 * third]);
  }
  for (size_t place = 3 * third; place < list.size; ++place) rate(rated[place]);
}

template <int kWidth>
void MeanField::drop_negligible(List<kWidth>& list) const {
  const float least = negligible();
  Rated<kWidth>* kept = list.rated.data();
  for (const Rated<kWidth> rated : list.used()) {
    *kept = rated;
    kept += rated.marginal > least;
  }
  list.size = kept - list.rated.data();
}

void MeanField::update_factors(std::span<const LocalProblem::Detector> local) {
  const auto flipped_back = [&](AtDetector at) {
    const float odds = at.sum / at.factor;
    return at.sum < 1 ? odds : std::min(odds, at.factor * std::sqrt(kLargestSum / at.sum));
  };
  const auto set = [](AtDetector& at, float factor) {
    at = {std::min(std::max(factor, kLeastFactor), kLargestFactor), kLeastSum};
  };
  for (size_t place = 0; place < num_proposed_; ++place) {
    AtDetector& at = at_[touched_[place]];
    const bool is_defect = local[place].is_defect;
    // All the detectors of a mechanism move at once, so each goes only 3/8 of the way, or half of
    // that among wide mechanisms. Longer steps would swing ever farther.
    float root = std::sqrt(std::sqrt((is_defect ? 1 : kLeastProposedSum) / at.sum));
    if (2 * at.wide_sum > at.sum) root = std::sqrt(root);
    set(at, std::max(at.factor * root * std::sqrt(root), flipped_back(at) * !is_defect));
  }
  for (const int detector : neighbors()) set(at_[detector], flipped_back(at_[detector]));
}

float MeanField::choose(double count, std::vector<int>& chosen) const {
  // The bins are quarters of a doubling, from 2^-32 to 1.
  constexpr int kShift = 21, kBins = 128;
  constexpr int kFirstBin = (std::bit_cast<int32_t>(1.f) >> kShift) - kBins;
  std::array<int, kBins> counts = {};
  const auto for_each = [&](auto&& visit) {
    for (const auto& rated : narrow_.used()) visit(rated.mechanism, rated.marginal);
    for (const auto& rated : wide_.used()) visit(rated.mechanism, rated.marginal);
  };
  for_each([&](int, float marginal) {
    ++counts[std::clamp((std::bit_cast<int32_t>(marginal) >> kShift) - kFirstBin, 0, kBins - 1)];
  });
  int bin = kBins - 1;
  for (int total = counts[bin]; bin > 0 && total < count; total += counts[bin]) --bin;
  const float least = bin ? std::bit_cast<float>((bin + kFirstBin) << kShift) : 0;
  size_t size = chosen.size();
  chosen.resize(size + narrow_.size + wide_.size);
  for_each([&](int mechanism, float marginal) {
    chosen[size] = mechanism;
    size += marginal >= least;
  });
  chosen.resize(size);
  return count == INFINITY ? 0 : std::max(least, negligible());
}

}  // namespace exactqec
