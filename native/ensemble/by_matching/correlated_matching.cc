#include "ensemble/by_matching/correlated_matching.h"

#include "common/scramble.h"

namespace exactqec {

CorrelatedMatching::CorrelatedMatching(const Mechanisms& mechanisms, const MatchingPlan& plan,
                                       const Effort& effort)
    : matcher(plan),
      mechanisms_(mechanisms),
      plan_(plan),
      effort_(effort),
      members_(effort.num_members()) {}

Member& CorrelatedMatching::member(int index) {
  std::optional<Member>& member = members_[index];
  if (!member) {
    member.emplace(plan_, mechanisms_, index ? effort_.spread : 0,
                   scramble(scramble(effort_.seed) + index));
  }
  member->use(*priors_);
  return *member;
}

bool CorrelatedMatching::correct(std::span<const int> detectors, const Priors& priors,
                                 std::vector<int>& correction, Weight* gap) {
  matcher.release();
  priors_ = &priors;
  matcher.split(detectors, defects);
  if (!matcher.decode(member(0), defects, matched, gap)) return false;
  correction.clear();
  for (int sector = 0; sector < static_cast<int>(matched.size()); ++sector) {
    matcher.append_columns(sector, matched[sector], correction);
  }
  return true;
}

void CorrelatedMatching::decode(std::span<const int> detectors, const Priors& priors,
                                std::optional<double> limit, Answer& answer) {
  const Weight most = weight_of(limit.value_or(0));
  Weight gap = most;
  const bool is_matched = correct(detectors, priors, answer.correction, limit ? &gap : nullptr);
  answer.outcome = is_matched ? Outcome::kGated : Outcome::kImpossible;
  if (limit) answer.gap = gap == most ? *limit : gap / kUnitsPerNat;
}

}  // namespace exactqec
