// The states that a beam holds: distinct strings of bits, each with a score.
//
// Each 32-bit word of the strings lies in an array of its own, as do the scores, so that a pass
// over the states takes vectors. A hash table finds a state by its bits.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "ensemble/beam_kernels.h"

namespace exactqec {

class BeamStates {
 public:
  explicit BeamStates(const BeamKernels& kernels) : kernels_(kernels) {}

  // To one state, with no bit set and a score of 1. There may be `most` before each `branch`.
  void reset(int num_bits, size_t most);

  size_t size() const { return size_; }
  int num_words() const { return num_words_; }
  std::span<const float> scores() const { return {scores_.data(), size_}; }
  StateBit bit(int index) const { return {word(index / 32), index % 32}; }
  bool has(size_t state, int index) const { return word(index / 32)[state] >> index % 32 & 1; }
  BestScores best_scores(int index) const {
    return kernels_.best_scores(scores_.data(), size_, bit(index));
  }

  // Flips one bit of every state.
  void toggle(int index);
  // Multiplies each score by the factors.
  void multiply(std::span<const ByBit> factors);
  // Multiplies each score by `common`, and drops the states that are not then over `floor`.
  void filter(float common, const ByBit& floor);
  // Adds each score, times `common` and the factors, to that of the state which differs by the bits
  // of `move`, unless that product is not over `floor`. States are made as needed.
  void branch(float common, std::span<const ByBit> factors, const ByBit& floor,
              const uint32_t* move);
  // Keeps the `count` best of more states than that. Returns a score that no dropped one is over.
  float keep_best(size_t count);

 private:
  static constexpr int32_t kEmpty = -1;

  // A product on its way to a state, which may be new.
  struct Arrival {
    uint32_t parent, place;
    uint32_t entry;  // Of the table: the state's own, or one that was empty.
  };

  // Each array has an entry at `kEmpty`, which may be read to spare a branch.
  const uint32_t* word(int index) const { return words_.data() + kBeamPadding + index * stride_; }
  uint32_t* word(int index) { return words_.data() + kBeamPadding + index * stride_; }
  size_t choose(float common, std::span<const ByBit> factors, const ByBit& floor);
  void keep_chosen(size_t count);
  // `kWords` is `num_words_`, or 0 for any number.
  template <int kWords>
  void add_chosen(size_t count, const uint32_t* move);
  template <int kWords>
  void rebuild_table(size_t room);

  const BeamKernels& kernels_;
  size_t size_ = 0, stride_ = 0;
  int num_words_ = 0;
  std::vector<uint32_t> words_;           // [words * stride]
  std::vector<float> scores_, products_;  // [stride]; `kBeamPadding` zeros follow the last score
  std::vector<uint32_t> chosen_;          // [stride]; the states that the last `choose` listed
  std::vector<Arrival> arrivals_;         // [stride]
  std::vector<int32_t> table_;            // A state's place, or `kEmpty`. Probed linearly.
  size_t table_size_ = 0;                 // A power of 2, or 0 if the table is out of date.
};

}  // namespace exactqec
