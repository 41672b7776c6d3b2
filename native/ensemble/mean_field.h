// A quick estimate of each nearby mechanism's marginal: the probability that it took part in a
// shot.
//
// A marginal is taken to be the mechanism's prior times one factor for each of its detectors. A
// defect's factor is scaled until the marginals there sum to 1, as in Sinkhorn's algorithm. Any
// other detector's factor is the odds that a second mechanism flips it back. Belief propagation
// would settle on one coset, but this stays spread over all the corrections that are nearly as
// good.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "ensemble/local_problem.h"
#include "ensemble/mechanisms.h"

namespace exactqec {

class MeanField {
 public:
  explicit MeanField(const Mechanisms& mechanisms) : mechanisms_(mechanisms) {}

  // Rates the mechanisms at the `proposed` detectors, of which `local` says which are defects, and
  // the edges between their likely neighbours. With `rates_all` it drops none as negligible.
  void run(const Priors& priors, std::span<const int> proposed,
           std::span<const LocalProblem::Detector> local, bool rates_all);

  // Appends about `count` mechanisms with the largest marginals, or all if there are fewer. Returns
  // a marginal that none of the others reaches.
  float choose(double count, std::vector<int>& chosen) const;
  float factor(int detector) const;

 private:
  struct AtDetector {
    float factor = 0;    // 0 for a detector that no rated mechanism has
    float sum = 0;       // Of the marginals there, during a pass.
    float wide_sum = 0;  // The part of that from `wide_`.
  };

  // Loops of a fixed length have no branch to mispredict, so a mechanism with fewer detectors than
  // `kWidth` is filled up with spare ones, whose factors are 1.
  template <int kWidth>
  struct Rated {
    int detectors[kWidth];
    int mechanism;
    float prior, marginal;
  };
  template <int kWidth>
  struct List {
    std::span<Rated<kWidth>> used() { return {rated.data(), size}; }
    std::span<const Rated<kWidth>> used() const { return {rated.data(), size}; }

    std::vector<Rated<kWidth>> rated;  // It only grows.
    size_t size = 0;
  };

  struct Edge {
    int mechanism, last_detector;
  };

  std::span<const int> neighbors() const {
    return {touched_.data() + num_proposed_, touched_.data() + num_touched_};
  }
  float negligible() const;
  void start();
  void build_tables();
  void list_mechanisms_at(std::span<const int> detectors, const double* priors);
  void list_edges_of_fringe(const double* priors);
  template <int kWidth>
  void append(std::span<const int> mechanisms, const double* priors, List<kWidth>& list);
  template <int kWidth>
  void list_neighbors(const List<kWidth>& list);
  template <bool kSums, int kWidth>
  void pass(List<kWidth>& list);
  template <int kWidth>
  void drop_negligible(List<kWidth>& list) const;
  void update_factors(std::span<const LocalProblem::Detector> local);

  const Mechanisms& mechanisms_;
  float unit_ = 0;  // The root of the mean sum of the priors at a detector, which sets the scale.
  std::vector<AtDetector> at_;  // [model's detectors, and then the spare ones]
  // [model's mechanisms]; how many more of its detectors would have to be proposed for it to be
  // rated
  std::vector<int> lacking_;
  std::vector<uint8_t> is_touched_;  // Beside `at_`.
  Ragged<Edge> edges_from_;   // [model's detectors]; the mechanisms of one or two, by their first
  std::vector<int> touched_;  // The proposed detectors, and then their neighbours.
  size_t num_touched_ = 0, num_proposed_ = 0;
  std::vector<int> narrow_ones_, wide_ones_;  // Mechanisms on their way into these lists.
  List<4> narrow_;
  List<8> wide_;  // Detectors past the eighth keep the factors that they start with.
};

}  // namespace exactqec
