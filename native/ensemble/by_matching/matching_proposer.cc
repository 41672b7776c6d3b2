#include "ensemble/by_matching/matching_proposer.h"

#include <algorithm>

namespace exactqec {
namespace {

// In nats: how far behind its lightest matching a member still looks for one of the wanted parity.
constexpr double kForcingLimit = 14;

}  // namespace

void MatchingProposer::propose(std::span<const CloseCall> group, int first, int end,
                               Proposals& proposals) {
  SectorMatcher& matcher = matching_.matcher;
  latest_.resize(std::max(latest_.size(), group.size()));
  for (size_t index = 0; first == 0 && index < group.size(); ++index) {
    const MatchingGate::Rival& rival = gate_.rival(group[index]);
    latest_[index].fill(gate_.window(rival.window).matched);
    latest_[index][1][rival.sector] = rival.parts;
  }
  matcher.proposed = &proposals.columns;
  for (int member = first; member < end; ++member) {
    for (size_t index = 0; index < group.size(); ++index) {
      const MatchingGate::Rival& rival = gate_.rival(group[index]);
      const BySector& matched = gate_.window(rival.window).matched;
      for (const int side : {0, 1}) {
        if (member > 0 && member % 2 == side) continue;
        BySector& correction = latest_[index][side];
        match_again(rival, matching_.member(member), correction);
        for (int sector = 0; sector < static_cast<int>(matched.size()); ++sector) {
          if (matched[sector] == correction[sector]) continue;
          matcher.append_columns(sector, matched[sector], proposals.cycles.items);
          matcher.append_columns(sector, correction[sector], proposals.cycles.items);
        }
        proposals.cycles.end_row();
      }
    }
  }
  matcher.proposed = nullptr;
}

// Matches the other sectors given the correction's parts in the rival's, and then that one
// given theirs, keeping its parity.
void MatchingProposer::match_again(const MatchingGate::Rival& where, Member& member,
                                   BySector& correction) {
  SectorMatcher& matcher = matching_.matcher;
  const MatchingGate::WindowShot& shot = gate_.window(where.window);
  const int sector = where.sector, observable = where.observable;
  for (const int other : plan_.sectors[sector].partners) {
    if (other == sector || plan_.sectors[other].is_heralds) continue;
    if (matcher.match(member, other, shot.defects[other], correction)) {
      correction[other].swap(matcher.lightest.parts);
    }
  }
  matcher.match(member, sector, shot.defects[sector], correction,
                {observable, observable + 1, ParityGoal::kLike, correction[sector],
                 weight_of(kForcingLimit), shot.window->cores[sector], shot.window->spans[sector]});
  Join& found =
      matcher.by_parity[observable][matcher.parity_of(sector, observable, correction[sector])];
  if (found.exists()) correction[sector].swap(found.parts);
}

}  // namespace exactqec
