// Conversions from the plans of exactqec/ensemble.
#pragma once

#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "bindings/matching_plan.h"
#include "common/instruction_set.h"
#include "ensemble/model_decoder.h"

namespace exactqec {

template <class T>
T field(nb::handle of, const char* name) {
  return nb::cast<T>(of.attr(name));
}

inline Stage stage_of(nb::handle given) {
  return {field<int>(given, "members"),
          field<double>(given, "breadth"),
          {field<double>(given, "depth"), field<int>(given, "width")},
          field<double>(given, "temper"),
          field<double>(given, "enough"),
          field<double>(given, "most_widened"),
          field<double>(given, "untempered")};
}

inline Schedule schedule_of(nb::handle given) {
  return {field<double>(given, "gate"), each_of<Stage>(given.attr("stages"), stage_of)};
}

inline std::string instruction_set_of(nb::handle given) {
  const std::string name = field<std::string>(given, "instruction_set");
  require_instruction_set(name);
  return name;
}

inline Effort effort_of(nb::handle given) {
  const std::string instruction_set = instruction_set_of(given);
  return {schedule_of(given.attr("to_decide")),
          schedule_of(given.attr("to_weigh")),
          field<uint64_t>(given, "seed"),
          field<std::vector<double>>(given, "doubtful_leads"),
          field<double>(given, "spread"),
          field<double>(given, "slope"),
          &EXACTQEC_SELECT(instruction_set, kBeamKernels)};
}

inline SearchEffort search_effort_of(nb::handle given) {
  return {field<double>(given, "least_spread"),     field<double>(given, "most_spread"),
          field<int>(given, "lowest_scale"),        field<int>(given, "highest_scale"),
          field<int>(given, "first_iterations"),    field<int>(given, "later_iterations"),
          field<int>(given, "agreeing_lanes"),      field<double>(given, "scanned"),
          field<double>(given, "scanned_per_part"), field<double>(given, "rivals"),
          field<double>(given, "rivals_per_part"),  field<int>(given, "later_scans"),
          field<double>(given, "farthest_rival"),   field<double>(given, "region_gap")};
}

inline BeliefPlan belief_plan_of(nb::handle given, const Mechanisms& mechanisms) {
  BeliefPlan plan;
  plan.part_mechanism = vector_of<int>(given.attr("part_mechanism"));
  plan.parts_of = ragged_of(given.attr("parts_of"));
  plan.index(mechanisms);
  plan.vicinity = ragged_of(given.attr("vicinity"));
  plan.units_per_nat = field<double>(given, "units_per_nat");
  plan.largest_message = field<int16_t>(given, "largest_message");
  plan.core = {field<int>(given, "core_start"), field<int>(given, "core_stop")};
  plan.stretch = field<int>(given, "stretch");
  plan.is_small = field<bool>(given, "is_small");
  plan.effort = search_effort_of(given.attr("effort"));
  const std::string instruction_set = instruction_set_of(given);
  plan.min_sum = EXACTQEC_SELECT(instruction_set, min_sum);
  return plan;
}

inline PiecePlan piece_plan_of(nb::handle given) {
  PiecePlan plan{
      Mechanisms(symptoms_of(given.attr("mechanisms")), field<int>(given, "num_detectors"),
                 vector_of<double>(given.attr("probabilities"))),
      {},
      {}};
  if (const nb::object own = given.attr("matching"); !own.is_none()) {
    plan.matching = {matching_plan_of(own.attr("plan")), effort_of(own.attr("effort")),
                     vector_of<int>(own.attr("left_out"))};
  }
  if (const nb::object own = given.attr("beliefs"); !own.is_none()) {
    plan.beliefs = {belief_plan_of(own.attr("plan"), plan.mechanisms),
                    effort_of(own.attr("effort"))};
  }
  return plan;
}

inline Piece piece_of(nb::handle given) {
  return {field<int>(given, "plan"), field<int>(given, "first_detector"),
          field<int>(given, "first_mechanism"), field<int>(given, "first_part_column"),
          vector_of<int>(given.attr("observables"))};
}

inline ModelPlan model_plan_of(nb::handle given) {
  return {each_of<PiecePlan>(given.attr("piece_plans"), piece_plan_of),
          each_of<Piece>(given.attr("pieces"), piece_of),
          ragged_of(given.attr("simplified")),
          vector_of<int>(given.attr("piece_of")),
          vector_of<int>(given.attr("merged_into")),
          vector_of<double>(given.attr("departures")),
          vector_of<uint8_t>(given.attr("is_likely")),
          vector_of<int>(given.attr("likely")),
          vector_of<int>(given.attr("likeliest_of")),
          ragged_of(given.attr("merged_from"))};
}

}  // namespace exactqec
