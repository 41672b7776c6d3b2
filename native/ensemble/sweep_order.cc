#include "ensemble/sweep_order.h"

#include <algorithm>
#include <climits>
#include <cmath>
#include <utility>

namespace exactqec {
namespace {

// A detector such as a yoke joins many patches, and closing it would open them all. If one has more
// unopened neighbours than this, and this many times those of one of them, that one goes first.
constexpr int kMostOpenedAtOnce = 12, kHubRatio = 3;
// The beam divides by the guesses, so none may be 0.
constexpr float kNoOddsLeft = 1e-9f;

// The 3/4 power. A guess that trusted the mean field in full would lose more partial errors. With
// this power, narrow beams came nearest to wide ones, on surface and colour codes.
float damped(float odds) {
  const float root = std::sqrt(odds);
  return root * std::sqrt(root);
}

}  // namespace

void SweepPlanner::start(const LocalProblem& problem) {
  problem_ = &problem;
  const int count = problem.num_detectors();
  transpose(problem.targets, count, mechanisms_at_);
  seen_.assign(count, -1);
  unopened_neighbors_.resize(count);
  neighbors_.starts.assign(1, 0);
  std::vector<int>& listed = neighbors_.items;
  int size = 0;
  for (int detector = 0; detector < count; ++detector) {
    // Each candidate is written, and stays only if it is new, which spares a branch.
    if (static_cast<int>(listed.size()) < size + count) listed.resize(2 * (size + count));
    seen_[detector] = detector;
    for (const int m : mechanisms_at_[detector]) {
      for (const int other : problem.targets[m]) {
        listed[size] = other;
        size += std::exchange(seen_[other], detector) != detector;
      }
    }
    unopened_neighbors_[detector] = size - neighbors_.starts.back();
    neighbors_.starts.push_back(size);
  }
  seen_.assign(count, false);
  marginals_left_.resize(count);
  factors_.resize(count);
  slot_.assign(count, kUnopened);
  is_taken_.assign(problem.mechanisms.size(), false);
  next_mechanism_ = 0;
}

// Lists the component of `start`, and returns a detector on its rim. A sweep that begins there has
// one front open, and not two.
int SweepPlanner::far_end(int start) {
  component_.assign(1, start);
  seen_[start] = true;
  for (size_t next = 0; next < component_.size(); ++next) {
    for (const int other : neighbors_[component_[next]]) {
      if (!seen_[other]) component_.push_back(other);
      seen_[other] = true;
    }
  }
  return component_.back();
}

void SweepPlanner::open(int detector, SweepOrder& order) {
  if (free_slots_.empty()) free_slots_.push_back(order.num_slots++);
  slot_[detector] = free_slots_.back();
  free_slots_.pop_back();
  open_.push_back(detector);
  for (const int other : neighbors_[detector]) --unopened_neighbors_[other];
  order.known_log_odds += problem_->detectors[detector].known_log_odds;
  if (problem_->detectors[detector].is_defect) order.defects.push_back(slot_[detector]);
}

// The oldest of the open detectors that open the fewest others. It leaves `open_`.
int SweepPlanner::next_to_close(SweepOrder& order) {
  const auto unopened = [&](int d) { return unopened_neighbors_[d]; };
  auto best = std::ranges::min_element(open_, {}, unopened);
  if (unopened(*best) > kMostOpenedAtOnce) {
    const auto cost = [&](int d) { return slot_[d] == kUnopened ? unopened(d) : INT_MAX; };
    const int next = std::ranges::min(neighbors_[*best], {}, cost);
    if (kHubRatio * unopened(next) < unopened(*best)) {
      open(next, order);
      best = open_.end() - 1;
    }
  }
  const int detector = *best;
  open_.erase(best);
  return detector;
}

inline void SweepPlanner::take(int mechanism, SweepOrder& order) {
  is_taken_[mechanism] = true;
  int end = order.mechanisms.empty() ? 0 : order.mechanisms.back().end_of_targets;
  for (const int detector : problem_->targets[mechanism]) {
    order.targets[end] = slot_[detector];
    detector_of_target_[end++] = detector;
  }
  const auto& [odds, flips] = problem_->mechanisms[mechanism];
  order.mechanisms.push_back({odds, flips, end});
}

bool SweepPlanner::next_component(SweepOrder& order) {
  const auto& mechanisms = problem_->mechanisms;
  for (;; ++next_mechanism_) {
    if (next_mechanism_ == mechanisms.size()) return false;
    if (mechanisms[next_mechanism_].flips && !is_taken_[next_mechanism_]) break;
  }
  order.targets.resize(std::max(order.targets.size(), problem_->targets.items.size()));
  order.mechanisms.clear();
  order.defects.clear();
  order.steps.clear();
  order.num_slots = 0;
  order.known_log_odds = 0;
  free_slots_.clear();
  detector_of_target_.resize(order.targets.size());
  detector_of_guess_.clear();
  order.guesses.clear();
  open(far_end(problem_->targets[static_cast<int>(next_mechanism_)][0]), order);
  while (!open_.empty()) {
    const int detector = next_to_close(order);
    const int first_guess = static_cast<int>(order.guesses.size());
    for (const int other : neighbors_[detector]) {
      if (slot_[other] == kClosed) continue;
      if (slot_[other] == kUnopened) open(other, order);
      order.guesses.push_back({slot_[other], 0});
      detector_of_guess_.push_back(other);
    }
    for (const int m : mechanisms_at_[detector]) {
      if (!is_taken_[m]) take(m, order);
    }
    order.steps.push_back({slot_[detector], static_cast<int>(order.mechanisms.size()),
                           static_cast<int>(order.defects.size()), first_guess,
                           static_cast<int>(order.guesses.size()) - first_guess});
    free_slots_.push_back(slot_[detector]);
    slot_[detector] = kClosed;
  }
  look_ahead(order);
  return true;
}

// Sets the guesses, from the last step to the first.
void SweepPlanner::look_ahead(SweepOrder& order) {
  for (const int detector : component_) {
    marginals_left_[detector] = 0;
    factors_[detector] = damped(problem_->detectors[detector].factor);
  }
  int m = static_cast<int>(order.mechanisms.size());
  for (auto step = order.steps.rbegin(); step != order.steps.rend(); ++step) {
    for (; m > step->end_of_mechanisms; --m) {
      const size_t size = order.targets_of(m - 1).size();
      const std::span detectors(&detector_of_target_[order.mechanisms[m - 1].end_of_targets - size],
                                size);
      float marginal = order.mechanisms[m - 1].odds;
      for (const int detector : detectors) marginal *= factors_[detector];
      for (const int detector : detectors) marginals_left_[detector] += marginal;
    }
    for (int i = step->first_guess; i < step->first_guess + step->num_guesses; ++i) {
      const int detector = detector_of_guess_[i];
      const float odds = marginals_left_[detector] / factors_[detector];
      order.guesses[i].odds_ahead = damped(std::min(odds + kNoOddsLeft, 1.f));
    }
  }
}

}  // namespace exactqec
