// exactqec._native.pfaffian: coset probabilities and marginals for a batch of shots.
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <cmath>
#include <random>

#include "bindings/arrays.h"
#include "common/instruction_set.h"
#include "common/pool.h"
#include "pfaffian/ladder.h"

namespace exactqec {
namespace {

// From exactqec.pfaffian._front_plan.FrontPlan.
FrontPlan front_plan_of(nb::handle source) {
  const auto integers = [&](const char* name) { return vector_of<int>(source.attr(name)); };
  FrontPlan plan;
  plan.twist_labels = integers("twist_labels");
  plan.edge_signs = vector_of<double>(source.attr("edge_signs"));
  plan.num_slots = nb::cast<int>(source.attr("num_slots"));
  plan.sources = integers("sources");
  plan.pivot_constants = integers("pivot_constants");
  plan.task_starts = integers("task_starts");
  plan.wave_starts = integers("wave_starts");
  plan.wave_twist_bits = integers("wave_twist_bits");
  plan.coset_of = integers("coset_of");
  plan.ends_in_ratio = nb::cast<bool>(source.attr("ends_in_ratio"));
  plan.first_single_wave = nb::cast<int>(source.attr("first_single_wave"));
  plan.first_single_slot = nb::cast<int>(source.attr("first_single_slot"));
  plan.handed_slots = integers("handed_slots");

  const auto fuses = integers("fuse_counts"), sizes = integers("front_sizes");
  const auto outputs = integers("output_slots");
  const size_t shared_fronts = plan.task_starts[plan.wave_starts[plan.first_single_wave]];
  int first_fuse = 0;
  size_t first_source = 0, largest = 0;
  for (size_t i = 0; i < fuses.size(); ++i) {
    plan.fronts.push_back(
        {fuses[i], sizes[i], outputs[i], first_fuse, first_source, plan.all_panels});
    const size_t size = sizes[i], panel = 2 * size * fuses[i];
    first_fuse += fuses[i];
    first_source += (size * size - size) / 2;
    plan.all_panels += panel;
    plan.largest_panel = std::max(plan.largest_panel, panel);
    if (i < shared_fronts) plan.largest_shared_panel = plan.largest_panel;
    largest = std::max(largest, size);
  }
  std::mt19937 random;
  plan.jitter.resize(2 * kJitterPeriod + largest);
  for (float& factor : plan.jitter) {
    const int draw = static_cast<int>(random() % 6);
    factor = 1 + 0x1p-23f * static_cast<float>(draw < 3 ? draw - 3 : draw - 2);
  }
  return plan;
}

std::vector<CycleBound> bounds_of(nb::handle pairs) {
  std::vector<CycleBound> bounds;
  for (const nb::handle pair : pairs)
    bounds.push_back({nb::cast<double>(pair[0]), nb::cast<double>(pair[1])});
  return bounds;
}

// From a list of exactqec.pfaffian._tilts.Tilt.
std::vector<Tilt> tilts_of(nb::handle sources) {
  std::vector<Tilt> tilts;
  for (const nb::handle source : sources) {
    Tilt& tilt = tilts.emplace_back();
    tilt.starts = vector_of<int>(source.attr("starts"));
    const auto reverse = vector_of<int>(source.attr("reverse"));
    const auto odds = vector_of<float>(source.attr("odds"));
    for (size_t i = 0; i < reverse.size(); ++i) {
      tilt.steps.push_back({reverse[i], odds[2 * i], odds[2 * i + 1]});
    }
    tilt.step_of_edge = vector_of<int>(source.attr("step_of_edge"));
    tilt.num_cut_edges = nb::cast<int>(source.attr("num_cut_edges"));
    tilt.lead = nb::cast<double>(source.attr("lead"));
    tilt.is_close = nb::cast<bool>(source.attr("is_close"));
  }
  return tilts;
}

const Kernels& kernels_named(const std::string& name) {
  require_instruction_set(name);
  return EXACTQEC_SELECT(name, kPfaffianKernels);
}

class CosetSums {
 public:
  CosetSums(const std::string& instruction_set, nb::handle joins, nb::handle fronts,
            nb::handle odds, nb::handle labels, int num_cosets, nb::handle bounds, nb::handle tilts,
            bool is_certified)
      : plan_{join_plan_of(joins),
              front_plan_of(fronts),
              vector_of<double>(odds),
              vector_of<int>(labels),
              num_cosets,
              bounds_of(bounds),
              tilts_of(tilts),
              is_certified,
              kernels_named(instruction_set)} {}

  // See Request for the arrays. Returns how many shots came before the first impossible one.
  size_t climb(Goal goal, double limit, Array<const uint8_t> shots, bool packed,
               Array<const double> weights, Array<const double> odds, bool tries_greedy,
               int threads, Array<uint8_t> rungs, Array<int32_t> cosets, Array<double> logs,
               Array<double> marginals) {
    const Syndromes syndromes = syndromes_of(shots, packed, plan_.joins.graph.boundary());
    const size_t count = syndromes.count, by_edge = count * plan_.odds.size();
    const Request request{goal,
                          limit,
                          syndromes,
                          data_of(weights, by_edge),
                          data_of(odds, by_edge),
                          tries_greedy,
                          threads,
                          reinterpret_cast<Rung*>(data_of(rungs, count)),
                          data_of(cosets, count),
                          data_of(logs, count * plan_.num_cosets),
                          data_of(marginals, by_edge)};
    nb::gil_scoped_release release;
    return ladders_.with([&](Ladder& ladder) { return ladder.climb(request); }, plan_);
  }

  // The rung and the coset of one unpacked shot, and if asked for the largest of its logs. The
  // coset is -1 if the shot is impossible, or needs the last rung.
  std::tuple<int, int, double> decide_one(Array<const uint8_t> shot, bool with_log,
                                          bool tries_greedy) {
    const size_t detectors = plan_.joins.graph.boundary();
    Rung rung = Rung::kBound;
    int32_t coset = -1;
    std::vector<double> logs(with_log ? plan_.num_cosets : 0);
    const Request request{.goal = with_log ? Goal::kPosteriors : Goal::kDecision,
                          .limit = with_log ? INFINITY : 0.0,
                          .syndromes = {data_of(shot, detectors), 1, detectors, false},
                          .weights = nullptr,
                          .odds = nullptr,
                          .tries_greedy = tries_greedy,
                          .threads = 1,
                          .rungs = &rung,
                          .cosets = &coset,
                          .logs = with_log ? logs.data() : nullptr,
                          .marginals = nullptr};
    nb::gil_scoped_release release;
    ladders_.with([&](Ladder& ladder) { return ladder.climb(request); }, plan_);
    return {static_cast<int>(rung), coset, with_log ? std::ranges::max(logs) : 0};
  }

 private:
  const LadderPlan plan_;
  Pool<Ladder> ladders_;
};

}  // namespace
}  // namespace exactqec

NB_MODULE(pfaffian, module) {
  using namespace exactqec;
  using namespace nb::literals;
  module.def("instruction_sets", &instruction_sets);
  module.attr("TIE") = kTie;
  module.attr("HEAVIEST_TILTED_EDGE") = kHeaviestTiltedEdge;
  nb::enum_<Goal>(module, "Goal")
      .value("DECISION", Goal::kDecision)
      .value("POSTERIORS", Goal::kPosteriors)
      .value("LOGARITHMS", Goal::kLogarithms)
      .value("MARGINALS", Goal::kMarginals);
  nb::class_<CosetSums>(module, "CosetSums")
      .def(nb::init<const std::string&, nb::handle, nb::handle, nb::handle, nb::handle, int,
                    nb::handle, nb::handle, bool>())
      .def("decide_one", &CosetSums::decide_one)
      .def("climb", &CosetSums::climb, "goal"_a, "limit"_a, "shots"_a, "packed"_a,
           "weights"_a.none(), "odds"_a.none(), "tries_greedy"_a, "threads"_a,
           "rungs"_a.noconvert(), "cosets"_a.noconvert(), "logs"_a.noconvert().none(),
           "marginals"_a.noconvert().none());
}
