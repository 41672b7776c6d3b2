// The eliminators of one instruction set.
#include "pfaffian/eliminator.h"

namespace exactqec::EXACTQEC_ISA {
namespace {

template <int Lanes>
std::unique_ptr<Eliminator> make_with_lanes(const FrontPlan& plan, Precision precision) {
  if (precision == Precision::kWide) return std::make_unique<VectorEliminator<Wide<Lanes>>>(plan);
  return std::make_unique<VectorEliminator<Fast<Lanes>>>(plan);
}

std::unique_ptr<Eliminator> make(const FrontPlan& plan, Precision precision, bool single) {
  return single ? make_with_lanes<2>(plan, precision) : make_with_lanes<kLanes>(plan, precision);
}

}  // namespace

const Kernels kPfaffianKernels = {kLanes / 2, make};

}  // namespace exactqec::EXACTQEC_ISA
