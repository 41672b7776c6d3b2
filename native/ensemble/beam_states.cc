#include "ensemble/beam_states.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

namespace exactqec {
namespace {

// Entries of the table for each state: the least when it is built, and the least before it is
// built again. A collision is a mispredicted branch, which costs more than clearing many entries.
constexpr size_t kRoomyTable = 12, kCrowdedTable = 5;

// The hash of a state is the top bits of this over its words.
uint64_t mix_in(uint64_t hash, uint32_t word) { return (hash + word) * 0x9e3779b97f4a7c15; }

}  // namespace

void BeamStates::reset(int num_bits, size_t most) {
  num_words_ = (num_bits + 31) / 32;
  stride_ = (2 * most / kBeamPadding + 3) * kBeamPadding;
  words_.resize(std::max(words_.size(), kBeamPadding + num_words_ * stride_));
  if (scores_.size() < stride_) {
    scores_.resize(stride_);
    products_.resize(stride_);
    chosen_.resize(stride_);
    arrivals_.resize(stride_);
  }
  size_ = 1;
  table_size_ = 0;
  for (int w = 0; w < num_words_; ++w) word(w)[0] = 0;
  scores_[0] = 1;
  std::fill_n(&scores_[1], kBeamPadding, 0.f);
}

void BeamStates::toggle(int index) {
  for (uint32_t& bits : std::span(word(index / 32), size_)) bits ^= 1u << index % 32;
  table_size_ = 0;
}

void BeamStates::multiply(std::span<const ByBit> factors) {
  kernels_.multiply({scores_.data(), size_, 1, factors.data(), factors.size()}, scores_.data());
}

void BeamStates::filter(float common, const ByBit& floor) {
  keep_chosen(choose(common, {}, floor));
}

void BeamStates::branch(float common, std::span<const ByBit> factors, const ByBit& floor,
                        const uint32_t* move) {
  const size_t count = choose(common, factors, floor);
  if (count == 0) return;
  if (num_words_ == 1) return add_chosen<1>(count, move);
  if (num_words_ == 2) return add_chosen<2>(count, move);
  add_chosen<0>(count, move);
}

float BeamStates::keep_best(size_t count) {
  // Bisects on the bits of the scores, which are in their order. At least `count` scores are over
  // `low`, and fewer are over `high`.
  const auto score_of = [](uint32_t bits) { return std::bit_cast<float>(bits); };
  uint32_t low = 0, high = std::bit_cast<uint32_t>(float{INFINITY});
  size_t over_low = size_, over_high = 0;
  while (over_low > count && high - low > 1) {
    const uint32_t middle = (low + high) / 2;
    const size_t over = kernels_.count_over(scores_.data(), size_, score_of(middle));
    (over >= count ? low : high) = middle;
    (over >= count ? over_low : over_high) = over;
  }
  const size_t over = choose(1, {}, {bit(0), score_of(low), score_of(low)});
  if (over > count) {
    // Too many tie at `high`, so the first of them stay.
    size_t kept = 0, ties = 0;
    for (const uint32_t state : std::span(chosen_).first(over)) {
      if (scores_[state] != score_of(high) || over_high + ++ties <= count) chosen_[kept++] = state;
    }
    keep_chosen(kept);
    return score_of(high);
  }
  keep_chosen(over);
  return score_of(low);
}

size_t BeamStates::choose(float common, std::span<const ByBit> factors, const ByBit& floor) {
  return kernels_.choose({scores_.data(), size_, common, factors.data(), factors.size()},
                         products_.data(), floor, chosen_.data());
}

// The products become the scores.
void BeamStates::keep_chosen(size_t count) {
  const uint32_t* chosen = chosen_.data();
  uint32_t* first_word = word(0);
  float* scores = scores_.data();
  const float* products = products_.data();
  for (size_t place = 0; place < count; ++place) {
    first_word[place] = first_word[chosen[place]];
    scores[place] = products[chosen[place]];
  }
  for (int w = 1; w < num_words_; ++w) {
    uint32_t* bits = word(w);
    for (size_t place = 0; place < count; ++place) bits[place] = bits[chosen[place]];
  }
  std::fill_n(scores + count, kBeamPadding, 0.f);
  size_ = count;
  table_size_ = 0;
}

// Whether a state is new cannot be predicted, so both kinds take the same work. All are looked up
// before any is stored, because a load may have to wait until every earlier store has its address.
template <int kWords>
void BeamStates::add_chosen(size_t count, const uint32_t* __restrict move) {
  if (kCrowdedTable * (size_ + count) > table_size_) rebuild_table<kWords>(size_ + count);
  const int num_words = kWords ? kWords : num_words_, shift = std::countl_zero(table_size_ - 1);
  const ptrdiff_t stride = stride_;
  const size_t last_entry = table_size_ - 1;
  uint32_t* words = word(0);
  int32_t* table = table_.data();
  Arrival* arrival = arrivals_.data();
  ptrdiff_t size = size_;
  for (const uint32_t parent : std::span(chosen_).first(count)) {
    const auto child = [&](int w) { return words[w * stride + parent] ^ move[w]; };
    uint64_t hash = 0;
    for (int w = 0; w < num_words; ++w) hash = mix_in(hash, child(w));
    size_t entry = hash >> shift;
    ptrdiff_t place, is_new;  // The latter is a mask.
    for (;; entry = (entry + 1) & last_entry) {
      place = table[entry];
      is_new = place >> 31;
      uint32_t difference = 0;
      for (int w = 0; w < num_words; ++w) difference |= words[w * stride + place] ^ child(w);
      if (__builtin_expect((difference & ~is_new) == 0, true)) break;
    }
    place += (size - kEmpty) & is_new;
    size -= is_new;
    *arrival++ = {parent, uint32_t(place), uint32_t(entry)};
  }

  float* scores = scores_.data();
  const float* products = products_.data();
  std::fill_n(scores + size_, size - size_ + kBeamPadding, 0.f);
  size_ = size;
  Arrival next = arrivals_[0];
  for (const Arrival& later : std::span(arrivals_.data() + 1, count)) {
    auto [parent, place, entry] = std::exchange(next, later);
    // An earlier state may have taken the entry since. Unsigned, `kEmpty` is past every place.
    while (__builtin_expect(uint32_t(table[entry]) < place, false)) {
      entry = (entry + 1) & last_entry;
    }
    table[entry] = static_cast<int32_t>(place);
    scores[place] += products[parent];
    for (int w = 0; w < num_words; ++w) {
      words[w * stride + place] = words[w * stride + parent] ^ move[w];
    }
  }
}

template <int kWords>
void BeamStates::rebuild_table(size_t room) {
  table_size_ = std::bit_ceil(kRoomyTable * room);
  table_.resize(std::max(table_.size(), table_size_));
  int32_t* table = table_.data();
  std::fill_n(table, table_size_, kEmpty);
  const int num_words = kWords ? kWords : num_words_, shift = std::countl_zero(table_size_ - 1);
  const auto entry_of = [&](size_t state) {
    uint64_t hash = 0;
    for (int w = 0; w < num_words; ++w) hash = mix_in(hash, word(w)[state]);
    return hash >> shift;
  };
  size_t next = entry_of(0), after_next = entry_of(1);
  for (size_t state = 0; state < size_; ++state) {
    size_t entry = std::exchange(next, std::exchange(after_next, entry_of(state + 2)));
    while (__builtin_expect(table[entry] != kEmpty, false)) entry = (entry + 1) & (table_size_ - 1);
    table[entry] = static_cast<int32_t>(state);
  }
}

}  // namespace exactqec
