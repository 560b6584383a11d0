// How codewords with exact costs are ordered and reported. See "Ties" in docs/search.md.
#pragma once

#include <cmath>
#include <cstdint>
#include <limits>
#include <mutex>
#include <vector>

namespace coopfeed {

constexpr double kNoCost = std::numeric_limits<double>::infinity();

// The highest cost that is tied with `cost`. Of the codewords that are tied with the best, the
// lowest index wins: otherwise rounding, which differs between CPUs, would choose among them.
// Rounding costs to a grid would not do, since two equal costs can fall either side of a line.
inline double tie_limit(double cost) { return cost + 0x1p-46 * (1 + std::abs(cost)); }

struct Ranked {
  double cost;
  std::int64_t index;
};
constexpr Ranked kNobody{kNoCost, -1};

// The codewords that can still be among one query's k winners, whatever others are added later.
// Being tied is not transitive, so these may be more than k.
class Standings {
 public:
  void reset(int k) {
    k_ = k;
    prune_at_ = 2 * k_ + kSpare;
    sole_ = kNobody;
    entries_.clear();
  }

  // The k-th lowest cost so far.
  [[nodiscard]] double ceiling() const {
    return entries_.size() < k_ ? sole_.cost : entries_.front().cost;
  }

  void add(const Ranked& entry) {
    if (is_plain() && tie_limit(entry.cost) < sole_.cost) {
      sole_ = entry;
    } else if (entry.cost <= tie_limit(ceiling())) {
      spill();
      insert(entry);
    }
  }
  // The two may have codewords in common.
  void merge(const Standings& other);

  // The usual case, which needs no list: one winner is wanted, and no tie has come up.
  [[nodiscard]] bool is_plain() const { return k_ == 1 && entries_.empty(); }
  [[nodiscard]] const Ranked& sole() const { return sole_; }

  // Otherwise: the winners in order, then the others. Only reset() may follow.
  const std::vector<Ranked>& finish();

 private:
  static constexpr std::size_t kSpare = 16;

  void spill();
  void insert(Ranked entry);
  void prune();
  void order_ties();

  std::size_t k_ = 1;
  std::size_t prune_at_ = 0;
  Ranked sole_ = kNobody;
  std::vector<Ranked> entries_;  // a max-heap of the k lowest costs, then those tied with its top
};

// Codewords that lost a tie, but may yet win when a part of a codebook is merged with the rest.
struct Reserves {
  struct Entry {
    std::int64_t query;
    std::int64_t place;  // from k on
    Ranked codeword;
  };
  std::vector<Entry> entries;
  std::mutex mutex;
};

// Row-major (queries, k), best first. An index of -1 marks an empty place.
struct Winners {
  // Any thread may write, but each query only once.
  void write(std::int64_t query, Standings& standings) const {
    if (standings.is_plain()) {
      index[query] = standings.sole().index;
      cost[query] = standings.sole().cost;
    } else {
      write(query, standings.finish());
    }
  }
  void write(std::int64_t query, const std::vector<Ranked>& ranked) const;
  [[nodiscard]] double ceiling(std::int64_t query) const {
    return ceilings != nullptr ? ceilings[query] : kNoCost;
  }

  std::int64_t* index = nullptr;
  double* cost = nullptr;
  int k = 1;
  // For the search of a part. `ceilings` holds a cost for each query that k codewords elsewhere
  // reach, so that codewords which cannot tie with it may be left out.
  Reserves* reserves = nullptr;
  const double* ceilings = nullptr;
};

}  // namespace coopfeed
