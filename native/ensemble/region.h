// The mechanisms among some detectors, in the order in which a sweep is to sum them.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "ensemble/plan.h"

namespace exactqec {

// One connected piece of a region. Each step takes the remaining mechanisms of one detector, and
// closes it. An open detector has a slot, which is a bit of the sweep's keys.
struct Itinerary {
  // A mechanism's hold on one detector.
  struct Pin {
    int slot;
    // A guess at the odds that the mechanisms after this one flip the detector. It only prunes.
    float ahead;
  };
  struct Mechanism {
    float odds;
    Flips flips;
    int end_of_pins;
  };
  struct Step {
    int slot;
    int end_of_mechanisms;
    int end_of_defects;
  };

  std::vector<Pin> pins;
  std::vector<Mechanism> mechanisms;
  std::vector<int> defects;  // The slots of the detectors that fired, by the step that opens them.
  std::vector<Step> steps;
  int num_slots;

  std::span<const Pin> pins_of(int first, int end) const {
    const auto start = [&](int m) { return m ? mechanisms[m - 1].end_of_pins : 0; };
    return {pins.data() + start(first), pins.data() + start(end)};
  }
};

class Region {
 public:
  explicit Region(const EnsemblePlan& plan)
      : plan_(plan), local_(plan.num_detectors(), -1), pulls_(plan.num_detectors()) {}

  void clear();
  // Adds the detectors of a part. Those of an odd number of `is_chosen` parts have fired.
  void add(int part, bool is_chosen);
  size_t size() const { return detectors_.size(); }

  // Finds the mechanisms that have all their detectors here or on a fringe, which is the likeliest
  // `widening` times as many more. `chances` is [mechanisms].
  void gather(const double* chances, double widening);
  // Plans the next connected piece that can flip an observable, if one is left.
  bool next_piece(Itinerary& itinerary);

 private:
  static constexpr int kUnopened = -1, kClosed = -2;

  struct Mechanism {
    float odds;
    Flips flips;
    bool is_taken;
  };

  // The chances of reaching a detector outside by one mechanism, and of passing through it by two.
  struct Pulls {
    float singles = 0, pairs = 0;
  };

  void include(int detector);
  void add_fringe(const double* chances, size_t count);
  void drop_fringe();
  void link();
  int far_end(int start);
  void open(int detector, Itinerary& itinerary);
  void look_ahead(Itinerary& itinerary);

  const EnsemblePlan& plan_;
  std::vector<int> local_;    // [plan's detectors]; the number here, or -1
  std::vector<Pulls> pulls_;  // [plan's detectors]; 0 between calls
  std::vector<int> detectors_, fringe_;
  size_t num_proposed_ = 0;  // The rest of `detectors_` is the fringe.
  std::vector<uint8_t> fired_;
  std::vector<Mechanism> mechanisms_;
  Ragged<int> pins_;        // [mechanisms]; their detectors
  Ragged<int> pins_at_;     // [detectors]; places in `pins_`
  std::vector<int> owner_;  // [pins]; the mechanism
  Ragged<int> neighbors_;   // [detectors]
  size_t next_mechanism_ = 0;
  std::vector<int> slot_, unopened_neighbors_, seen_, open_, free_slots_, queue_, taken_pins_;
  std::vector<float> rest_;
};

}  // namespace exactqec
