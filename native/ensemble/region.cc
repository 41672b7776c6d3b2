#include "ensemble/region.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace exactqec {

Region::Region(const Mechanisms& mechanisms, const Symptoms& columns)
    : mechanisms_(mechanisms), columns_(columns), field_(mechanisms) {}

void Region::start(std::span<const int> correction, const Priors& priors) {
  // Most shots need no region, so the tables wait for the first that does.
  place_.resize(mechanisms_.num_detectors(), kNone);
  is_added_.resize(columns_.size());
  is_own_.resize(mechanisms_.size());
  for (const int column : added_) is_added_[column] = false;
  for (const int m : own_) is_own_[m] = false;
  added_.clear();
  own_.clear();
  problem_.num_proposed = 0;
  num_in_field_ = kNone;
  add(correction);
  for (const int column : correction) {
    const std::span<const int> detectors = columns_.detectors[column];
    for (const int detector : detectors) problem_.detectors[place_[detector]].is_defect ^= true;
    if (detectors.empty()) continue;
    // Parts may belong to one mechanism, so their odds do not simply multiply.
    const double p = &columns_ == &mechanisms_ ? priors[column] : 0;
    problem_.detectors[place_[detectors[0]]].known_log_odds +=
        p > 0 ? static_cast<float>(std::log(p / (1 - p))) : -INFINITY;
  }
}

void Region::add(std::span<const int> columns) {
  drop_fringe();
  for (const int column : columns) {
    if (std::exchange(is_added_[column], true)) continue;
    added_.push_back(column);
    for (const int detector : columns_.detectors[column]) include(detector);
    const int m = mechanism_like(column);
    if (m != kNone && !std::exchange(is_own_[m], true)) own_.push_back(m);
  }
  problem_.num_proposed = problem_.num_detectors();
}

void Region::drop_fringe() {
  for (const int detector : std::span(detectors_).subspan(problem_.num_proposed)) {
    place_[detector] = kNone;
  }
  detectors_.resize(problem_.num_proposed);
  problem_.detectors.resize(problem_.num_proposed);
}

// Returns its place.
inline int Region::include(int detector) {
  if (place_[detector] == kNone) {
    place_[detector] = problem_.num_detectors();
    detectors_.push_back(detector);
    problem_.detectors.push_back({});
  }
  return place_[detector];
}

int Region::mechanism_like(int column) {
  if (&columns_ == &mechanisms_) return column < mechanisms_.num_undetectable() ? kNone : column;
  like_.resize(columns_.size(), kUnknown);
  int& like = like_[column];
  if (like != kUnknown) return like;
  like = kNone;
  const std::span<const int> detectors = columns_.detectors[column];
  if (detectors.empty()) return like;
  const int end = mechanisms_.first_from[detectors[0] + 1];
  for (int m = mechanisms_.first_from[detectors[0]]; m < end && like == kNone; ++m) {
    if (std::ranges::equal(mechanisms_.detectors[m], detectors) &&
        mechanisms_.flips(m) == columns_.flips(column)) {
      like = m;
    }
  }
  return like;
}

const LocalProblem& Region::gather(const Priors& shot_priors, double breadth) {
  const double* priors = shot_priors.values();
  drop_fringe();
  if (std::exchange(num_in_field_, problem_.num_proposed) != problem_.num_proposed) {
    field_.run(shot_priors, detectors_, problem_.detectors, breadth == INFINITY);
  }
  chosen_.clear();
  problem_.least_marginal = field_.choose(breadth * problem_.num_proposed, chosen_);
  size_t count = 0;
  for (const int m : chosen_) {
    chosen_[count] = m;
    count += !is_own_[m];
  }
  chosen_.resize(count);
  for (const int m : own_) {
    if (priors[m] > 0) chosen_.push_back(m);
  }
  const size_t num_targets =
      by_size_(chosen_, [&](int m) { return mechanisms_.detectors[m].size(); });

  auto& [starts, items] = problem_.targets;
  starts.resize(chosen_.size() + 1);
  items.resize(num_targets);
  problem_.mechanisms.resize(chosen_.size());
  int end = 0;
  for (size_t row = 0; row < chosen_.size(); ++row) {
    const int m = chosen_[row];
    for (const int detector : mechanisms_.detectors[m]) items[end++] = include(detector);
    starts[row + 1] = end;
    problem_.mechanisms[row] = {static_cast<float>(priors[m] / (1 - priors[m])),
                                mechanisms_.flips_any(m) ? &mechanisms_.flips(m) : nullptr};
  }
  for (int place = 0; place < problem_.num_detectors(); ++place) {
    problem_.detectors[place].factor = field_.factor(detectors_[place]);
  }
  return problem_;
}

}  // namespace exactqec
