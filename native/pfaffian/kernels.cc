// The eliminators of one instruction set.
#include "pfaffian/eliminator.h"
#include "pfaffian/paired.h"
#include "pfaffian/walks.h"

namespace exactqec::EXACTQEC_ISA {
namespace {

template <class Number>
std::unique_ptr<Eliminator> make_for(const FrontPlan& plan, double noise) {
  return std::make_unique<VectorEliminator<Number>>(plan, noise);
}

std::unique_ptr<Eliminator> make(const FrontPlan& plan, Arithmetic arithmetic) {
  switch (arithmetic) {
    case kFloat64:
      return make_for<Real<kFloat64>>(plan, 0);
    case kFloat32Shadow:
      return make_for<Real<kFloat32Shadow>>(plan, 1e-7);
    case kFloat64Shadow:
      return make_for<Real<kFloat64Shadow>>(plan, 1e-12);
    case kPaired:
      return make_for<Paired<false>>(plan, 0);
    case kPairedShadow:
      return make_for<Paired<true>>(plan, 1e-27);
    case kWide:
      return make_for<Wide<kLanes>>(plan, 0);
    case kBall:
      return make_for<Ball<kLanes>>(plan, 0);
    default:
      return make_for<Wide<kLanes, true>>(plan, 1e-27);
  }
}

std::unique_ptr<Walker> make_walker(const Tilt& tilt) {
  return std::make_unique<VectorWalker>(tilt);
}

}  // namespace

const Kernels kPfaffianKernels = {2 * kLanes, make, make_walker};

}  // namespace exactqec::EXACTQEC_ISA
