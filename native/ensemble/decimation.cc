#include "ensemble/decimation.h"

#include <algorithm>
#include <array>
#include <bit>
#include <functional>
#include <utility>

#include "common/scramble.h"

namespace exactqec {
namespace {

// A chain is dropped if its marginal is under this share of the least that a mechanism needed.
constexpr float kNegligibleShare = 0.1f;
// A detector stays if it has more mechanisms than this, whose pairs would be too many, or if the
// sum of their odds or its own factor is so large that four of them may well occur together.
constexpr int kMostMechanisms = 40;
constexpr float kLargestOdds = 0.3f, kLargestQuietFactor = 2;
// These bound the work. Only the likeliest so many chains at a detector are paired. Once there are
// so many chains for each given mechanism, the remaining detectors stay.
constexpr int kMostArms = 64, kChainsPerMechanism = 4;

// Without an instruction for it, std::popcount is a call into a library.
int count_bits(uint64_t bits) {
  bits -= bits >> 1 & 0x5555555555555555;
  bits = (bits & 0x3333333333333333) + (bits >> 2 & 0x3333333333333333);
  return static_cast<int>(((bits + (bits >> 4)) & 0x0f0f0f0f0f0f0f0f) * 0x0101010101010101 >> 56);
}

// The odds that just one of two independent events happens.
float either(float a, float b) { return (a + b) / (1 + a * b); }

}  // namespace

const LocalProblem& Decimation::run(const LocalProblem& given) {
  undetectable_.clear();
  if (given.least_marginal == 0) return given;
  rank_detectors(given);
  if (num_quiet_ == 0) return given;
  negligible_ = kNegligibleShare * given.least_marginal;
  add_mechanisms(given);
  const int num_given = static_cast<int>(chains_.size());
  int count = 0;
  while (count < num_quiet_ && chains_.size() <= most_chains_) remove(count++);
  write_result(given, num_given, count);
  return result_;
}

// Those with the fewest mechanisms go first, since they make the fewest new ones.
void Decimation::rank_detectors(const LocalProblem& given) {
  constexpr int kStays = kMostArms;
  const int count = given.num_detectors();
  degrees_.assign(count, 0);
  total_odds_.assign(count, 0);
  for (int m = 0; m < given.num_mechanisms(); ++m) {
    const bool fits = given.targets[m].size() <= kMaskBits;
    for (const int detector : given.targets[m]) {
      degrees_[detector] += fits ? 1 : kStays;
      total_odds_[detector] += given.mechanisms[m].odds;
    }
  }
  std::array<int, kStays + 2> starts = {};
  for (int detector = 0; detector < count; ++detector) {
    int& degree = degrees_[detector];
    const bool is_quiet = total_odds_[detector] < kLargestOdds &&
                          given.detectors[detector].factor < kLargestQuietFactor;
    if (detector < given.num_proposed || !is_quiet || degree > kMostMechanisms) degree = kStays;
    ++starts[degree + 1];
  }
  for (int degree = 1; degree <= kStays; ++degree) starts[degree] += starts[degree - 1];
  num_quiet_ = starts[kStays];
  rank_.resize(count);
  factors_.resize(count);
  for (int detector = 0; detector < count; ++detector) {
    rank_[detector] = starts[degrees_[detector]]++;
    factors_[rank_[detector]] = given.detectors[detector].factor;
  }
  bit_.assign(count, kNone);
  // Observables hash as small numbers do, so these come from the other end.
  while (std::ssize(words_) < count) words_.push_back(scramble(~words_.size()));
}

void Decimation::add_mechanisms(const LocalProblem& given) {
  most_chains_ = kChainsPerMechanism * given.mechanisms.size();
  // One more detector may be removed when there are `most_chains_`.
  table_.assign(std::bit_ceil(most_chains_ + kMostArms * kMostArms / 2 + 1), kNone);
  last_at_.assign(num_quiet_ + 1, kNone);
  chains_.clear();
  sums_.clear();
  names_.resize(given.targets.items.size());
  for (int m = 0; m < given.num_mechanisms(); ++m) {
    const int start = given.targets.starts[m], end = given.targets.starts[m + 1];
    if (end - start > kMaskBits) continue;
    const auto [odds, flips] = given.mechanisms[m];
    const uint64_t all = (uint64_t{1} << (end - start)) - 1;
    Chain chain = {flips ? flips->hash() : 0, all, flips, odds, 1, start, kNone};
    int first = num_quiet_;
    for (int place = start; place < end; ++place) {
      const int detector = names_[place] = rank_[given.targets.items[place]];
      chain.hash ^= words_[detector];
      chain.factors *= factors_[detector];
      first = std::min(first, detector);
    }
    add_chain(entry_of(chain.hash), first, chain);
  }
}

// Chains with the same hash are taken to have the same symptoms, which fails once in 2^64.
inline int& Decimation::entry_of(uint64_t hash) {
  const size_t last = table_.size() - 1;
  size_t entry = hash & last;
  while (table_[entry] != kNone && chains_[table_[entry]].hash != hash) entry = (entry + 1) & last;
  return table_[entry];
}

inline void Decimation::add_chain(int& entry, int first, const Chain& chain) {
  entry = static_cast<int>(chains_.size());
  chains_.push_back(chain);
  chains_.back().next = std::exchange(last_at_[first], entry);
}

void Decimation::remove(int detector) {
  list_arms(detector);
  const int count = static_cast<int>(arms_.size());
  constexpr uint64_t kEnds = ~uint64_t{0} << kMaskBits;
  for (int i = 1; i < count; ++i) {
    const Arm& a = arms_[i];
    struct {
      int arm;
      float marginal;
    } partners[kMostArms];
    int num_partners = 0;
    for (int j = 0; j < i; ++j) {
      // A detector that both have cancels, and so do its factors. Few pairs share more than two.
      uint64_t shared = (a.mask & arms_[j].mask) | kEnds;
      float marginal = a.marginal * arms_[j].marginal;
      const auto cancel_one = [&] {
        marginal *= inverse_squares_[__builtin_ctzll(shared)];
        shared &= shared - 1;
      };
      cancel_one();
      cancel_one();
      while (shared & ~kEnds) cancel_one();
      partners[num_partners] = {j, marginal};
      num_partners += marginal > negligible_;
    }
    for (const auto [j, marginal] : std::span(partners, num_partners)) join(a, arms_[j], marginal);
  }
}

void Decimation::list_arms(int detector) {
  arms_.clear();
  first_name_ = static_cast<int>(names_.size());
  int names[64], num_bits = 0;
  bit_[detector] = kMaskBits;  // A spare bit, which each arm then clears.
  inverse_squares_[kMaskBits] = inverse_squares_[kMaskBits + 1] = 1;
  const float inverse = 1 / factors_[detector];
  for (int place = last_at_[detector]; place != kNone; place = chains_[place].next) {
    const Chain& chain = chains_[place];
    const float marginal = chain.odds * chain.factors;
    if (!(marginal > negligible_) || num_bits + count_bits(chain.mask) > kMaskBits) continue;
    Arm arm = {0, chain.hash, marginal * inverse, chain.odds, num_quiet_, chain.flips};
    for (uint64_t rest = chain.mask; rest; rest &= rest - 1) {
      // Whether a detector is new cannot be predicted, so both kinds take the same work.
      const int other = names_[chain.first_name + std::countr_zero(rest)];
      const int known = bit_[other], is_new = known >> 31;  // The latter is a mask.
      const int bit = bit_[other] = known + ((num_bits - kNone) & is_new);
      names[num_bits] = other;
      num_bits -= is_new;
      arm.mask |= uint64_t{1} << bit;
      arm.first = std::min(arm.first, other == detector ? num_quiet_ : other);
    }
    arm.mask &= ~(uint64_t{1} << kMaskBits);
    arms_.push_back(arm);
  }
  for (int bit = 0; bit < num_bits; ++bit) {
    bit_[names[bit]] = kNone;
    inverse_squares_[bit] = 1 / (factors_[names[bit]] * factors_[names[bit]]);
  }
  names_.insert(names_.end(), names, names + num_bits);
  if (arms_.size() > kMostArms) {
    std::ranges::stable_sort(arms_, std::greater{}, &Arm::marginal);
    arms_.resize(kMostArms);
  }
}

inline void Decimation::join(const Arm& a, const Arm& b, float marginal) {
  const uint64_t hash = a.hash ^ b.hash, mask = a.mask ^ b.mask;
  const float odds = a.odds * b.odds;
  int& entry = entry_of(hash);
  if (entry != kNone) {
    chains_[entry].odds = either(chains_[entry].odds, odds);
    return;
  }
  if (!(odds > 0)) return;
  int first = std::min(a.first, b.first);
  if (a.first == b.first && first != num_quiet_) {
    first = num_quiet_;
    for (uint64_t rest = mask; rest; rest &= rest - 1) {
      first = std::min(first, names_[first_name_ + std::countr_zero(rest)]);
    }
  }
  add_chain(entry, first,
            {hash, mask, sum_of(a.flips, b.flips), odds, marginal / odds, first_name_, kNone});
}

inline const Flips* Decimation::sum_of(const Flips* a, const Flips* b) {
  if (!a || !b) return a ? a : b;
  return a == b || *a == *b ? nullptr : &sums_.emplace_back(*a ^ *b);
}

// The detectors from rank `first` on are left.
void Decimation::write_result(const LocalProblem& given, int num_given, int first) {
  result_.detectors.resize(given.num_detectors() - first);
  for (int detector = 0; detector < given.num_detectors(); ++detector) {
    const int place = rank_[detector] - first;
    if (place >= 0) result_.detectors[place] = given.detectors[detector];
  }
  kept_.clear();
  for (const int last : std::span(last_at_).subspan(first)) {
    for (int place = last; place != kNone; place = chains_[place].next) {
      const Chain& chain = chains_[place];
      if (chain.mask == 0) {
        if (chain.flips) undetectable_.push_back({chain.odds, chain.flips});
      } else if (place < num_given || chain.odds * chain.factors > negligible_) {
        kept_.push_back(place);
      }
    }
  }
  auto& [starts, items] = result_.targets;
  items.resize(by_size_(kept_, [&](int place) { return count_bits(chains_[place].mask); }));
  starts.resize(kept_.size() + 1);
  result_.mechanisms.resize(kept_.size());
  int end = 0;
  for (size_t m = 0; m < kept_.size(); ++m) {
    const Chain& chain = chains_[kept_[m]];
    for (uint64_t rest = chain.mask; rest; rest &= rest - 1) {
      items[end++] = names_[chain.first_name + std::countr_zero(rest)] - first;
    }
    starts[m + 1] = end;
    result_.mechanisms[m] = {chain.odds, chain.flips};
  }
  for (int m = 0; m < given.num_mechanisms(); ++m) {
    if (given.targets[m].size() <= kMaskBits) continue;
    for (const int detector : given.targets[m]) items.push_back(rank_[detector] - first);
    result_.targets.end_row();
    result_.mechanisms.push_back(given.mechanisms[m]);
  }
}

}  // namespace exactqec
