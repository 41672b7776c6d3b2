// Sums out the quiet detectors of a region's fringe, which leaves far fewer for the beam to hold.
//
// A detector that has not fired is flipped by no mechanism, or nearly always by just two. So it can
// be replaced by one new mechanism for each pair of its own, with the product of their odds: the
// decimation of an Ising model at high temperature. What this gets wrong is of fourth order in the
// odds. Pairs whose marginals are negligible are dropped.
#pragma once

#include <cstdint>
#include <deque>
#include <span>
#include <vector>

#include "ensemble/local_problem.h"

namespace exactqec {

class Decimation {
 public:
  // The result has all the proposed detectors, and all the given mechanisms among those that stay.
  // It is valid until the next call. A problem that has left nothing out is returned as it is.
  const LocalProblem& run(const LocalProblem& given);
  // The chains of mechanisms that have come to flip only observables. They are not in the result.
  std::span<const LocalProblem::Mechanism> undetectable() const { return undetectable_; }

 private:
  static constexpr int kNone = -1;
  // The bits of a mask that can stand for detectors. The others end a search for set bits.
  static constexpr int kMaskBits = 62;

  // A mechanism, or a chain of them. Here detectors go by their rank in the order of removal.
  struct Chain {
    uint64_t hash;  // The XOR of one random word for each of its detectors and observables.
    uint64_t mask;  // Bit i is set if it flips `names_[first_name + i]`.
    const Flips* flips;
    float odds;
    float factors;  // The product of its detectors' factors.
    int first_name;
    int next;  // The chain before it that has the same first detector.
  };
  // A chain at the detector that is being removed. `mask` and `marginal` leave that detector out.
  struct Arm {
    uint64_t mask, hash;
    float marginal, odds;
    int first;  // Of the detectors in `mask`.
    const Flips* flips;
  };

  void rank_detectors(const LocalProblem& given);
  void add_mechanisms(const LocalProblem& given);
  int& entry_of(uint64_t hash);
  void add_chain(int& entry, int first, const Chain& chain);
  void remove(int detector);
  void list_arms(int detector);
  void join(const Arm& a, const Arm& b, float marginal);
  const Flips* sum_of(const Flips* a, const Flips* b);
  void write_result(const LocalProblem& given, int num_given, int first);

  int num_quiet_ = 0;  // The first so many ranks may be removed.
  float negligible_ = 0;
  std::vector<int> degrees_, rank_;  // [given detectors]
  std::vector<float> total_odds_;    // [given detectors]
  std::vector<int> bit_;             // [ranks]; in the arms' masks, or kNone
  std::vector<float> factors_;       // [ranks]
  std::vector<uint64_t> words_;      // [ranks]; for the hashes
  // [quiet ranks, and one for all the rest]; the newest chain whose first detector that is
  std::vector<int> last_at_;
  std::vector<Chain> chains_;
  size_t most_chains_ = 0;
  std::vector<int> names_;
  std::vector<int> table_;  // A chain's place, by its hash. Probed linearly.
  std::vector<Arm> arms_;
  int first_name_ = 0;         // For the arms' masks.
  float inverse_squares_[64];  // [bits]; of the factors
  std::deque<Flips> sums_;
  std::vector<LocalProblem::Mechanism> undetectable_;
  std::vector<int> kept_;
  SortBySize by_size_;
  LocalProblem result_;
};

}  // namespace exactqec
