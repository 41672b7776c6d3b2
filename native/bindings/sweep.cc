// exactqec._native.sweep: the sweep kernels over NumPy arrays. See native/sweep/plan.h.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <cstring>

#include "common/instruction_set.h"
#include "sweep/plan.h"

namespace nb = nanobind;
using namespace nb::literals;

namespace exactqec::sweep {
namespace {

template <class T, int Dimensions>
using Array = nb::ndarray<T, nb::ndim<Dimensions>, nb::c_contig, nb::device::cpu>;
using Numbers = Array<const int32_t, 1>;

void require(bool holds) {
  if (!holds) throw std::invalid_argument("An array does not fit the sweep's plan.");
}

// `numbers` holds the members of each record in turn.
template <class Record>
std::vector<Record> records(const Numbers& numbers) {
  require(numbers.nbytes() % sizeof(Record) == 0);
  std::vector<Record> result(numbers.nbytes() / sizeof(Record));
  if (!result.empty()) std::memcpy(result.data(), numbers.data(), numbers.nbytes());
  return result;
}

// Raises a pending signal's exception, or whatever `poll` raises.
void check_for_interrupt(nb::handle poll) {
  nb::gil_scoped_acquire acquired;
  if (PyErr_CheckSignals() != 0) throw nb::python_error();
  poll();
}

struct Sweep {
  Plan plan;
  Kernels kernels;

  Batch batch(const Array<const uint8_t, 2>& syndromes, const Array<const double, 3>& weights,
              nb::handle poll) const {
    const size_t shots = syndromes.shape(0);
    require(syndromes.shape(1) == plan.detectors);
    require(weights.shape(0) == 1 || weights.shape(0) == shots);
    require(weights.shape(1) == plan.steps.size() && weights.shape(2) == plan.labels);
    const size_t stride = weights.shape(0) == 1 ? 0 : plan.steps.size() * plan.labels;
    return {shots, syndromes.data(), weights.data(), stride, [poll] { check_for_interrupt(poll); }};
  }

  void log_cosets(Array<const uint8_t, 2> syndromes, Array<const double, 3> weights,
                  std::optional<Array<const double, 2>> exponents, Array<double, 2> out,
                  nb::handle poll) const {
    const Batch work = batch(syndromes, weights, poll);
    require(!exponents || exponents->size() == plan.steps.size() * plan.labels);
    require(out.shape(0) == work.shots && out.shape(1) == size_t{1} << plan.observables);
    nb::gil_scoped_release released;
    kernels.log_cosets(plan, work, exponents ? exponents->data() : nullptr, out.data());
  }

  void lightest_errors(Array<const uint8_t, 2> syndromes, Array<const double, 3> weights,
                       Array<const uint32_t, 1> cosets, Array<double, 1> costs,
                       Array<uint8_t, 2> labels, nb::handle poll) const {
    const Batch work = batch(syndromes, weights, poll);
    require(cosets.size() == work.shots && costs.size() == work.shots);
    require(labels.shape(0) == work.shots && labels.shape(1) == plan.steps.size());
    nb::gil_scoped_release released;
    kernels.lightest_errors(plan, work, cosets.data(), costs.data(), labels.data());
  }
};

void construct(Sweep* self, const std::string& instruction_set, Numbers steps, Numbers stages,
               Numbers branches, Numbers additions, Numbers redundant_rows, Numbers final_flips,
               size_t detectors, size_t observables, size_t labels) {
  require_instruction_set(instruction_set);
  new (self) Sweep{{records<Step>(steps), records<Stage>(stages), records<uint32_t>(branches),
                    records<Addition>(additions), records<int32_t>(redundant_rows),
                    records<uint32_t>(final_flips), detectors, observables, labels},
                   EXACTQEC_SELECT(instruction_set, kSweepKernels)};
}

}  // namespace
}  // namespace exactqec::sweep

NB_MODULE(sweep, module) {
  using exactqec::sweep::Sweep;
  module.def("instruction_sets", &exactqec::instruction_sets);
  nb::class_<Sweep>(module, "Sweep")
      .def("__init__", &exactqec::sweep::construct, "instruction_set"_a, "steps"_a, "stages"_a,
           "branches"_a, "additions"_a, "redundant_rows"_a, "final_flips"_a, "detectors"_a,
           "observables"_a, "labels"_a)
      .def("log_cosets", &Sweep::log_cosets, "syndromes"_a, "weights"_a, "exponents"_a.none(),
           "out"_a.noconvert(), "poll"_a)
      .def("lightest_errors", &Sweep::lightest_errors, "syndromes"_a, "weights"_a, "cosets"_a,
           "costs"_a.noconvert(), "labels"_a.noconvert(), "poll"_a);
}
