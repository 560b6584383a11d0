#include "staged/paths.hpp"

#include <algorithm>
#include <utility>

namespace coopfeed::staged {

// Bisecting for the bar takes no unpredictable branch for each candidate, as sorting would.
COOPFEED_KERNEL int choose_best(const Real* candidates, int slots, int wanted, int* chosen) {
  const int enough = wanted - wanted / 16;
  const auto* scores = reinterpret_cast<const double*>(candidates);
  Real least = kNever;
  Real most = -kNever;
  for (int slot = 0; slot < slots; ++slot) {
    least = min(least, candidates[slot]);
    most = max(most, select(less(candidates[slot], kNever), candidates[slot], -kNever));
  }
  double low = lane_min(least);
  double high = lane_max(most);
  double bar = wanted == 1 ? low : high;
  constexpr int kMaxBisections = 24;
  for (int round = 0; round < kMaxBisections && wanted > 1; ++round) {
    Real above = 0;
    for (int slot = 0; slot < slots; ++slot) {
      above += or_zero(less(bar, candidates[slot]), 1);
    }
    const double passed = slots * kLanes - lane_sum(above);
    if (passed <= wanted && (round == 0 || passed >= enough)) {
      break;
    }
    (passed > wanted ? high : low) = bar;
    // Scores crowd at the low end.
    bar = round + 1 < kMaxBisections ? low + (round < 2 ? 0.25 : 0.5) * (high - low) : high;
  }
  int count = 0;
  for (int child = 0; child < slots * kLanes; ++child) {
    chosen[count] = child;
    count += static_cast<int>(scores[child] <= bar);
  }
  if (count > wanted) {  // ties
    std::sort(chosen, chosen + count,
              [&](int a, int b) { return std::pair(scores[a], a) < std::pair(scores[b], b); });
  }
  return std::clamp(count, 1, wanted);
}

}  // namespace coopfeed::staged
