#include "search/ranking.hpp"

#include <algorithm>
#include <queue>
#include <utility>

namespace coopfeed {
namespace {

constexpr auto kCheaper = [](const Ranked& a, const Ranked& b) { return a.cost < b.cost; };
constexpr auto kEarlier = [](const Ranked& a, const Ranked& b) { return a.index < b.index; };

}  // namespace

// The work on lists is not inlined: it would swell the kernels, where it is rare.
__attribute__((noinline)) void Standings::spill() {
  if (sole_.index >= 0) {
    entries_.push_back(std::exchange(sole_, kNobody));
  }
}

__attribute__((noinline)) void Standings::insert(Ranked entry) {
  if (entries_.size() < k_) {
    entries_.push_back(entry);
    std::push_heap(entries_.begin(), entries_.end(), kCheaper);
    return;
  }
  if (entry.cost < ceiling()) {
    const auto end = entries_.begin() + static_cast<std::ptrdiff_t>(k_);
    std::pop_heap(entries_.begin(), end, kCheaper);
    std::swap(entry, end[-1]);
    std::push_heap(entries_.begin(), end, kCheaper);
  }
  if (entry.cost <= tie_limit(ceiling())) {
    entries_.push_back(entry);
    if (entries_.size() >= prune_at_) {
      prune();
    }
  }
}

void Standings::merge(const Standings& other) {
  spill();
  if (other.sole_.index >= 0) {
    entries_.push_back(other.sole_);
  }
  entries_.insert(entries_.end(), other.entries_.begin(), other.entries_.end());
  prune();
}

// A codeword is out for good once k others are either earlier and no worse, or better beyond a tie.
void Standings::prune() {
  std::sort(entries_.begin(), entries_.end(), kEarlier);
  std::priority_queue<double> lowest;
  auto kept = entries_.begin();
  std::int64_t previous = -1;
  for (const Ranked entry : entries_) {
    if (entry.index != previous && (lowest.size() < k_ || entry.cost < lowest.top())) {
      *kept++ = entry;
      lowest.push(entry.cost);
      if (lowest.size() > k_) {
        lowest.pop();
      }
    }
    previous = entry.index;
  }
  const auto is_beaten = [&](const Ranked& entry) { return entry.cost > tie_limit(lowest.top()); };
  entries_.erase(std::remove_if(entries_.begin(), kept, is_beaten), entries_.end());
  const auto end = entries_.begin() + static_cast<std::ptrdiff_t>(lowest.size());
  std::nth_element(entries_.begin(), end, entries_.end(), kCheaper);
  std::make_heap(entries_.begin(), end, kCheaper);
  prune_at_ = 2 * std::max(k_, entries_.size()) + kSpare;
}

__attribute__((noinline)) const std::vector<Ranked>& Standings::finish() {
  if (entries_.size() > k_) {
    prune();
  }
  if (entries_.size() > 1) {
    std::sort(entries_.begin(), entries_.end(), kCheaper);
    const auto tied = [](const Ranked& a, const Ranked& b) { return b.cost <= tie_limit(a.cost); };
    if (std::adjacent_find(entries_.begin(), entries_.end(), tied) != entries_.end()) {
      order_ties();
    }
  }
  return entries_;
}

// Each place goes to the lowest index among the codewords that tie with the best one left.
void Standings::order_ties() {
  const std::vector<Ranked> by_cost = entries_;
  const auto later = [&](std::size_t a, std::size_t b) { return kEarlier(by_cost[b], by_cost[a]); };
  std::priority_queue<std::size_t, std::vector<std::size_t>, decltype(later)> tied(later);
  std::vector<bool> placed(by_cost.size());
  std::size_t best = 0;
  std::size_t next = 0;
  for (Ranked& place : entries_) {
    while (placed[best]) {
      ++best;
    }
    while (next < by_cost.size() && by_cost[next].cost <= tie_limit(by_cost[best].cost)) {
      tied.push(next++);
    }
    place = by_cost[tied.top()];
    placed[tied.top()] = true;
    tied.pop();
  }
}

__attribute__((noinline)) void Winners::write(std::int64_t query,
                                              const std::vector<Ranked>& ranked) const {
  const auto count = static_cast<std::int64_t>(ranked.size());
  for (std::int64_t place = 0; place < k; ++place) {
    const Ranked entry = place < count ? ranked[place] : kNobody;
    index[query * k + place] = entry.index;
    cost[query * k + place] = entry.cost;
  }
  if (count > k && reserves != nullptr) {
    const std::scoped_lock lock(reserves->mutex);
    for (std::int64_t place = k; place < count; ++place) {
      reserves->entries.push_back({query, place, ranked[place]});
    }
  }
}

}  // namespace coopfeed
