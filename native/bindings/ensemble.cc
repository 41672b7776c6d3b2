// exactqec._native.ensemble: correlated matching, the ensemble and gaps, for a batch of shots.
#include "ensemble/ensemble.h"

#include <cmath>

#include "bindings/ensemble_plan.h"
#include "common/pool.h"

namespace exactqec {
namespace {

class EnsembleKernel {
 public:
  EnsembleKernel(nb::handle plan, nb::handle effort)
      : plan_(ensemble_plan_of(plan)), effort_(effort_of(effort)) {}

  // `chances` is [shots, mechanisms] or None. Sets `outcomes` [shots], and XORs each answer into
  // `flips` [shots, observables]. The rest may be None: `parts` [shots, parts] likewise, `weights`
  // and `gaps` [shots], and `posteriors` [shots, cosets], relative to the answer's coset.
  void decode(Array<const uint8_t> shots, bool packed, Array<const double> chances, double limit,
              Array<uint8_t> outcomes, Array<uint8_t> flips, Array<uint8_t> parts,
              Array<double> weights, Array<double> gaps, Array<double> posteriors) {
    const Syndromes syndromes = syndromes_of(shots, packed, plan_.num_detectors());
    const size_t count = syndromes.count, mechanisms = plan_.chances.size();
    const size_t observables = flips.shape(1), num_parts = plan_.num_parts();
    const size_t cosets = posteriors.is_valid() ? size_t{1} << observables : 0;
    const double* all_chances = data_of(chances, count * mechanisms);
    uint8_t* all_outcomes = data_of(outcomes, count);
    uint8_t* all_flips = data_of(flips, count * observables);
    uint8_t* all_parts = data_of(parts, count * num_parts);
    double* all_weights = data_of(weights, count);
    double* all_gaps = data_of(gaps, count);
    double* all_posteriors = data_of(posteriors, count * cosets);
    const auto work = [&](Ensemble& ensemble) {
      std::vector<int> detectors;
      for (size_t shot = 0; shot < count; ++shot) {
        syndromes.read_defects(shot, detectors);
        ensemble.use_chances(all_chances ? all_chances + shot * mechanisms : nullptr);
        const Outcome outcome =
            answer(ensemble, detectors, limit, all_gaps ? all_gaps + shot : nullptr);
        all_outcomes[shot] = static_cast<uint8_t>(outcome);
        if (outcome == Outcome::kImpossible) continue;
        for (const int part : ensemble.correction()) {
          for (const int flipped : plan_.part_observables[part]) {
            all_flips[shot * observables + flipped] ^= 1;
          }
          if (all_parts) all_parts[shot * num_parts + part] ^= 1;
        }
        if (all_weights) all_weights[shot] = ensemble.weight();
        if (!all_posteriors) continue;
        for (const Coset& coset : ensemble.cosets().list()) {
          all_posteriors[shot * cosets + coset.flips] = coset.chance;
        }
      }
      return 0;
    };
    nb::gil_scoped_release release;
    ensembles_.with(work, plan_, effort_);
  }

 private:
  Outcome answer(Ensemble& ensemble, std::span<const int> detectors, double limit,
                 double* gap) const {
    if (effort_.stages.empty()) {
      return ensemble.correlate(detectors, limit, gap) ? Outcome::kGated : Outcome::kImpossible;
    }
    const Outcome outcome = ensemble.decode(detectors);
    if (gap && outcome != Outcome::kImpossible) *gap = ensemble.weigh(limit);
    return outcome;
  }

  const EnsemblePlan plan_;
  const Effort effort_;
  Pool<Ensemble> ensembles_;
};

// The complementary gaps of plain matching.
class GapKernel {
 public:
  GapKernel(nb::handle layer, nb::handle cuts, nb::handle vertex_of, nb::handle weights)
      : layer_(layer_of(layer)),
        cuts_(each_of<Cut>(cuts, [&](auto mask) { return cut_of(mask, layer_); })),
        vertex_of_(vector_of<int>(vertex_of)),
        weights_(vector_of<Weight>(weights)) {}

  // `weights` is [shots, edges] or None. Lowers each of `gaps` [shots] to the shot's gap, or to -1
  // if the shot is impossible.
  void find(Array<const uint8_t> shots, bool packed, Array<const Weight> weights,
            Array<Weight> gaps) {
    const Syndromes syndromes = syndromes_of(shots, packed, vertex_of_.size());
    const Weight* all_weights = data_of(weights, syndromes.count * weights_.size());
    Weight* all_gaps = data_of(gaps, syndromes.count);
    const auto work = [&](Workspace& space) {
      std::vector<int> detectors, defects;
      for (size_t shot = 0; shot < syndromes.count; ++shot) {
        const Weight* own = all_weights ? all_weights + shot * weights_.size() : weights_.data();
        if (all_weights || !space.has_own_routes) {
          space.routes.resize(cuts_.size());
          for (size_t cut = 0; cut < cuts_.size(); ++cut) {
            SourceRoutes().build(layer_, cuts_[cut], own, space.routes[cut]);
          }
          space.has_own_routes = !all_weights;
        }
        syndromes.read_defects(shot, detectors);
        defects.clear();
        for (const int detector : detectors) {
          if (vertex_of_[detector] >= 0) defects.push_back(vertex_of_[detector]);
        }
        Weight& gap = all_gaps[shot];
        for (size_t cut = 0; cut < cuts_.size() && gap > 0; ++cut) {
          gap = space.matcher.solve(layer_, own, defects)
                    ? space.matcher.force({cuts_[cut], space.routes[cut], {}, gap}, nullptr)
                    : -1;
        }
      }
      return 0;
    };
    nb::gil_scoped_release release;
    spaces_.with(work);
  }

 private:
  struct Workspace {
    BallMatcher matcher;
    std::vector<std::vector<Route>> routes;
    bool has_own_routes = false;
  };

  const Layer layer_;
  const std::vector<Cut> cuts_;
  const std::vector<int> vertex_of_;  // [detectors]; -1 for those of other layers
  const std::vector<Weight> weights_;
  Pool<Workspace> spaces_;
};

}  // namespace
}  // namespace exactqec

NB_MODULE(ensemble, module) {
  using namespace exactqec;
  using namespace nb::literals;
  nb::class_<EnsembleKernel>(module, "EnsembleKernel")
      .def(nb::init<nb::handle, nb::handle>())
      .def("decode", &EnsembleKernel::decode, "shots"_a, "packed"_a, "chances"_a.none(), "limit"_a,
           "outcomes"_a.noconvert(), "flips"_a.noconvert(), "parts"_a.noconvert().none(),
           "weights"_a.noconvert().none(), "gaps"_a.noconvert().none(),
           "posteriors"_a.noconvert().none());
  nb::class_<GapKernel>(module, "GapKernel")
      .def(nb::init<nb::handle, nb::handle, nb::handle, nb::handle>())
      .def("find", &GapKernel::find, "shots"_a, "packed"_a, "weights"_a.none(),
           "gaps"_a.noconvert());
}
