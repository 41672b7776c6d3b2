#include "ensemble/beam.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace exactqec {
namespace {

// The guess for the detector that a step closes. Only that step's mechanisms can still flip it.
constexpr float kClosing = 0.3f;
// In widths: a step that comes to hold more states than the first keeps the best, as many as the
// second.
constexpr size_t kSlack = 3, kSlackAfterPruning = 2;

// However narrow the beam, a step makes the states that have this share of the best score.
constexpr float kMostCrowdedOut = 0.01f;

}  // namespace

bool Beam::run(const SweepOrder& order, const Pruning& pruning, std::vector<Coset>& sums) {
  const size_t width = pruning.width;
  const float share = static_cast<float>(std::exp(-pruning.depth));
  number_observables(order);
  states_.reset(bit_of(order.num_slots), std::max<size_t>(kSlack * width, 1));
  ahead_.assign(order.num_slots, 1);
  factors_.resize(order.num_slots);
  move_.assign(states_.num_words(), 0);
  crowded_out_ = 0;
  was_too_wide_ = false;
  log_total_ = 0;

  int first = 0, defect = 0;
  for (const SweepOrder::Step& step : order.steps) {
    for (; defect < step.end_of_defects; ++defect) states_.toggle(bit_of(order.defects[defect]));
    if (first < step.end_of_mechanisms) {
      update_guesses(order.guesses_of(step), step.slot);
      // A step that follows a crowded one would drop about as much, so it need not make it.
      float floor = std::max(share, crowded_out_) * reachable_score(order, first, step);
      for (; first < step.end_of_mechanisms; ++first) {
        if (states_.size() > kSlack * width) {
          was_too_wide_ = true;
          floor = std::max(floor, states_.keep_best(kSlackAfterPruning * width));
        }
        // The mechanism flips the closing detector, and after the last nothing can flip it back.
        const float if_satisfied = first + 1 == step.end_of_mechanisms ? INFINITY : floor;
        apply(order.mechanisms[first], order.targets_of(first),
              {states_.bit(bit_of(step.slot)), floor, if_satisfied});
      }
    }
    if (!close(step.slot, share, width)) {
      sums.clear();
      log_total_ = -INFINITY;
      return was_too_wide_;
    }
  }
  const std::span<const float> scores = states_.scores();
  log_total_ += std::log(std::accumulate(scores.begin(), scores.end(), 0.0));
  sums.clear();
  for (size_t state = 0; state < scores.size(); ++state) {
    sums.push_back({{}, scores[state]});
    for (int bit = 0; bit < static_cast<int>(observables_.size()); ++bit) {
      if (states_.has(state, bit)) sums.back().flips.toggle(observables_[bit]);
    }
  }
  return was_too_wide_;
}

void Beam::number_observables(const SweepOrder& order) {
  Flips all;
  for (const SweepOrder::Mechanism& mechanism : order.mechanisms) {
    if (mechanism.flips) all |= *mechanism.flips;
  }
  observables_.clear();
  all.for_each([&](int observable) { observables_.push_back(observable); });
}

// Changes the guesses to those that hold after a step.
void Beam::update_guesses(std::span<const SweepOrder::Guess> guesses, int closing) {
  size_t count = 0;
  const auto update = [&](int slot, float ahead) {
    factors_[count++] = {states_.bit(bit_of(slot)), ahead / std::exchange(ahead_[slot], ahead), 1};
  };
  update(closing, kClosing);
  for (const auto& [slot, ahead] : guesses) update(slot, ahead);
  states_.multiply({factors_.data(), count});
}

// A score that some state will have after the step.
float Beam::reachable_score(const SweepOrder& order, int first,
                            const SweepOrder::Step& step) const {
  auto [best_open, best_closed] = states_.best_scores(bit_of(step.slot));
  if (!(best_open > 0)) return best_closed;
  size_t open = 0;
  while (states_.scores()[open] != best_open || !states_.has(open, bit_of(step.slot))) ++open;
  for (int m = first; m < step.end_of_mechanisms; ++m) {
    float score = best_open * order.mechanisms[m].odds;
    for (const int slot : order.targets_of(m)) {
      const float factors[] = {ahead_[slot], 1 / ahead_[slot]};
      score *= factors[states_.has(open, bit_of(slot))];
    }
    best_closed = std::max(best_closed, score);
  }
  return best_closed;
}

// Adds the partial errors that have the mechanism, but for those under their parent's floor.
void Beam::apply(const SweepOrder::Mechanism& mechanism, std::span<const int> targets,
                 const ByBit& floor) {
  const auto toggle_move = [&](unsigned bit) { move_[bit / 32] ^= 1u << bit % 32; };
  size_t count = 0;
  for (const int slot : targets) {
    const float ahead = ahead_[slot];
    factors_[count++] = {states_.bit(bit_of(slot)), 1 / ahead, ahead};
    toggle_move(bit_of(slot));
  }
  if (mechanism.flips) {
    mechanism.flips->for_each([&](int observable) {
      toggle_move(std::ranges::lower_bound(observables_, observable) - observables_.begin());
    });
  }
  states_.branch(mechanism.odds, {factors_.data(), count}, floor, move_.data());
  std::ranges::fill(move_, 0);
}

// Keeps the best of the states in which the slot's detector is satisfied. Returns whether any is.
bool Beam::close(int slot, float share, size_t width) {
  ahead_[slot] = 1;
  const float best = states_.best_scores(bit_of(slot)).if_clear;
  // Odds that are too extreme for these floats end the sum.
  if (!(best > 1e-30f && best < 1e30f)) return false;
  const float scale = 1 / best;
  states_.filter(scale, {states_.bit(bit_of(slot)), INFINITY, share});
  log_total_ -= std::log(double{scale});
  crowded_out_ = 0;
  if (states_.size() > width) {
    was_too_wide_ = true;
    crowded_out_ = std::min(states_.keep_best(width), kMostCrowdedOut);
  }
  return states_.size() > 0;
}

}  // namespace exactqec
