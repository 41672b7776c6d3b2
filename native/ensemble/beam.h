// Sums the cosets of one piece of a region, keeping only the partial errors that may matter.
//
// A state is the set of open detectors that are still to be flipped, with the observables flipped
// so far. Its score is the total odds of the partial errors that lead to it, times a guess at the
// odds of finishing it, which is a product over those detectors. At the end none is open, so the
// guess has cancelled, and a score is exact but for rounding and what was pruned.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "ensemble/cosets.h"
#include "ensemble/region.h"

namespace exactqec {

struct Pruning {
  float depth;   // A state is dropped once its score is under this share of the best.
  size_t width;  // The most states that are kept from one step to the next.
};

class Beam {
 public:
  // Fills `sums` with the cosets that it reaches. Returns whether the width ever pruned.
  bool run(const Itinerary& itinerary, const Pruning& pruning, std::vector<Coset>& sums);

 private:
  using Pins = std::span<const Itinerary::Pin>;

  uint32_t* word(int index) { return words_.data() + index * capacity_; }
  bool has(size_t state, int slot) { return word(1 + slot / 32)[state] >> slot % 32 & 1; }
  void multiply(float* values, int slot, float factor, float otherwise = 1);
  void update_guesses(Pins pins, int closing);
  float reachable_score(const Itinerary& itinerary, int first, const Itinerary::Step& step);
  void apply(const Itinerary::Mechanism& mechanism, Pins pins, float floor);
  bool close(int slot, const Pruning& pruning);
  void rehash(size_t room);
  uint32_t& find(uint64_t hash);

  // A field for each state lies in an array of its own, so that the compiler uses vectors.
  size_t size_ = 0, capacity_ = 0;
  int num_words_ = 0;
  std::vector<uint32_t> words_;  // [words * capacity]; the flips, and then 32 slots each
  std::vector<float> scores_, trial_;
  std::vector<uint64_t> hashes_;  // Of the words, linearly. States are told apart by this alone.
  std::vector<uint32_t> chosen_, move_;
  std::vector<uint32_t> table_;  // One more than a state's place, or 0.
  std::vector<float> ahead_;     // [slots]
  std::vector<uint8_t> is_updated_;
  bool was_too_wide_ = false;
};

}  // namespace exactqec
