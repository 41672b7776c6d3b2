// The eliminators of one instruction set.
#include "pfaffian/eliminator.h"

namespace exactqec::EXACTQEC_ISA {
namespace {

template <class Number>
std::unique_ptr<Eliminator> make_for(const FrontPlan& plan, double noise) {
  return std::make_unique<VectorEliminator<Number>>(plan, noise);
}

std::unique_ptr<Eliminator> make(const FrontPlan& plan, Arithmetic arithmetic, bool narrow) {
  constexpr int kBytes = 8 * kLanes;
  switch (arithmetic) {
    case kFloat64:
      if (narrow) return make_for<Real<kFloat64, 16>>(plan, 0);
      return make_for<Real<kFloat64, kBytes>>(plan, 0);
    case kFloat32Shadow:
      if (narrow) return make_for<Real<kFloat32Shadow, 16>>(plan, 1e-7);
      return make_for<Real<kFloat32Shadow, kBytes>>(plan, 1e-7);
    case kFloat64Shadow:
      if (narrow) return make_for<Real<kFloat64Shadow, 16>>(plan, 1e-12);
      return make_for<Real<kFloat64Shadow, kBytes>>(plan, 1e-12);
    case kWide:
      return make_for<Wide<kLanes>>(plan, 0);
    default:
      return make_for<Wide<kLanes, true>>(plan, 1e-27);
  }
}

}  // namespace

const Kernels kPfaffianKernels = {2 * kLanes, make};

}  // namespace exactqec::EXACTQEC_ISA
