#include "ensemble/region.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <utility>

namespace exactqec {

void Region::clear() {
  num_proposed_ = 0;
  drop_fringe();
}

void Region::drop_fringe() {
  for (; size() > num_proposed_; detectors_.pop_back()) local_[detectors_.back()] = -1;
  fired_.resize(size());
}

void Region::include(int detector) {
  local_[detector] = static_cast<int>(detectors_.size());
  detectors_.push_back(detector);
  fired_.push_back(false);
}

void Region::add(int part, bool is_chosen) {
  drop_fringe();
  for (const int detector : plan_.part_detectors[part]) {
    if (local_[detector] < 0) include(detector);
    fired_[local_[detector]] ^= is_chosen;
  }
  num_proposed_ = size();
}

// A detour through a detector outside takes two mechanisms that are otherwise inside. A mechanism
// counts for more the more of the proposals' detectors it has, and above all those that fired.
void Region::add_fringe(const double* chances, size_t count) {
  fringe_.clear();
  for (int place = 0; place < static_cast<int>(size()); ++place) {
    for (const int m : plan_.mechanisms_at[detectors_[place]]) {
      int outside = 0, stranger = 0, last = 0;
      for (const int detector : plan_.mechanism_detectors[m]) {
        outside += local_[detector] < 0;
        stranger = local_[detector] < 0 ? detector : stranger;
        last = std::max(last, local_[detector]);
      }
      if ((outside != 1) | (last != place)) continue;
      float pull = static_cast<float>(chances[m]);
      for (const int detector : plan_.mechanism_detectors[m]) {
        if (detector != stranger) pull *= fired_[local_[detector]] ? 4 : 2;
      }
      if (pull == 0) continue;
      pull = std::min(pull, 1.f);
      Pulls& at = pulls_[stranger];
      if (at.singles == 0) fringe_.push_back(stranger);
      at.pairs += at.singles * pull;
      at.singles += pull;
    }
  }
  const auto end = fringe_.begin() + std::min(count, fringe_.size());
  std::ranges::partial_sort(fringe_, end, std::greater{}, [&](int detector) {
    return std::pair(pulls_[detector].pairs, detector);
  });
  std::for_each(fringe_.begin(), end, [&](int detector) { include(detector); });
  for (const int detector : fringe_) pulls_[detector] = {};
}

void Region::gather(const double* chances, double widening) {
  drop_fringe();
  if (widening > 0) add_fringe(chances, static_cast<size_t>(widening * size()));
  mechanisms_.clear();
  owner_.clear();
  pins_.starts.assign(1, 0);
  pins_.items.clear();
  for (const int first : detectors_) {
    for (int m = plan_.first_mechanism[first]; m < plan_.first_mechanism[first + 1]; ++m) {
      const std::span<const int> detectors = plan_.mechanism_detectors[m];
      int outside = 0;
      for (const int detector : detectors) outside |= local_[detector];
      if (outside < 0 || chances[m] == 0) continue;
      for (const int detector : detectors) {
        pins_.items.push_back(local_[detector]);
        owner_.push_back(static_cast<int>(mechanisms_.size()));
      }
      pins_.starts.push_back(static_cast<int>(pins_.items.size()));
      mechanisms_.push_back(
          {static_cast<float>(chances[m] / (1 - chances[m])), plan_.mechanism_flips[m], false});
    }
  }
  link();
  rest_.resize(size());
  slot_.assign(size(), kUnopened);
  next_mechanism_ = 0;
}

void Region::link() {
  const int count = static_cast<int>(size());
  pins_at_.starts.assign(count + 2, 0);
  for (const int detector : pins_.items) ++pins_at_.starts[detector + 2];
  std::partial_sum(pins_at_.starts.begin(), pins_at_.starts.end(), pins_at_.starts.begin());
  pins_at_.items.resize(pins_.items.size());
  for (int pin = 0; pin < static_cast<int>(pins_.items.size()); ++pin) {
    pins_at_.items[pins_at_.starts[pins_.items[pin] + 1]++] = pin;
  }
  pins_at_.starts.pop_back();

  seen_.assign(count, -1);
  unopened_neighbors_.resize(count);
  neighbors_.starts.assign(1, 0);
  neighbors_.items.clear();
  for (int detector = 0; detector < count; ++detector) {
    seen_[detector] = detector;
    for (const int pin : pins_at_[detector]) {
      for (const int other : pins_[owner_[pin]]) {
        if (seen_[other] != detector) neighbors_.items.push_back(other);
        seen_[other] = detector;
      }
    }
    neighbors_.starts.push_back(static_cast<int>(neighbors_.items.size()));
    unopened_neighbors_[detector] = static_cast<int>(neighbors_[detector].size());
  }
  seen_.assign(count, false);
}

// A detector on the rim of the piece. Starting there keeps one front open, and not two.
int Region::far_end(int start) {
  queue_.assign(1, start);
  seen_[start] = true;
  for (size_t next = 0; next < queue_.size(); ++next) {
    for (const int other : neighbors_[queue_[next]]) {
      if (!seen_[other]) queue_.push_back(other);
      seen_[other] = true;
    }
  }
  return queue_.back();
}

void Region::open(int detector, Itinerary& itinerary) {
  if (free_slots_.empty()) free_slots_.push_back(itinerary.num_slots++);
  slot_[detector] = free_slots_.back();
  free_slots_.pop_back();
  open_.push_back(detector);
  for (const int other : neighbors_[detector]) --unopened_neighbors_[other];
  if (fired_[detector]) itinerary.defects.push_back(slot_[detector]);
}

bool Region::next_piece(Itinerary& itinerary) {
  for (;; ++next_mechanism_) {
    if (next_mechanism_ == mechanisms_.size()) return false;
    if (mechanisms_[next_mechanism_].flips && !mechanisms_[next_mechanism_].is_taken) break;
  }
  itinerary.pins.clear();
  itinerary.mechanisms.clear();
  itinerary.defects.clear();
  itinerary.steps.clear();
  itinerary.num_slots = 0;
  free_slots_.clear();
  taken_pins_.clear();
  open(far_end(pins_[static_cast<int>(next_mechanism_)][0]), itinerary);
  while (!open_.empty()) {
    // The oldest of the detectors that open the fewest others.
    const auto best =
        std::ranges::min_element(open_, {}, [&](int d) { return unopened_neighbors_[d]; });
    const int detector = *best;
    open_.erase(best);
    for (const int other : neighbors_[detector]) {
      if (slot_[other] == kUnopened) open(other, itinerary);
    }
    for (const int own : pins_at_[detector]) {
      const int m = owner_[own];
      if (mechanisms_[m].is_taken) continue;
      mechanisms_[m].is_taken = true;
      for (int pin = pins_.starts[m]; pin < pins_.starts[m + 1]; ++pin) {
        itinerary.pins.push_back({slot_[pins_.items[pin]], 0});
        taken_pins_.push_back(pin);
      }
      itinerary.mechanisms.push_back(
          {mechanisms_[m].odds, mechanisms_[m].flips, static_cast<int>(itinerary.pins.size())});
    }
    itinerary.steps.push_back({slot_[detector], static_cast<int>(itinerary.mechanisms.size()),
                               static_cast<int>(itinerary.defects.size())});
    free_slots_.push_back(slot_[detector]);
    slot_[detector] = kClosed;
  }
  look_ahead(itinerary);
  return true;
}

// The guess is the 3/4 power of the odds left on a detector: a mechanism that flips it pays for
// some of its other detectors too.
void Region::look_ahead(Itinerary& itinerary) {
  for (const int detector : queue_) rest_[detector] = 1e-8f;
  for (size_t place = taken_pins_.size(); place-- > 0;) {
    const int pin = taken_pins_[place];
    float& rest = rest_[pins_.items[pin]];
    const float root = std::sqrt(std::min(rest, 1.f));
    itinerary.pins[place].ahead = root * std::sqrt(root);
    rest += mechanisms_[owner_[pin]].odds;
  }
}

}  // namespace exactqec
