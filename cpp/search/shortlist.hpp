// The codewords that screening could not rule out, and the exact winners among them.
#pragma once

#include <utility>
#include <vector>

#include "search/head.hpp"
#include "search/queries.hpp"
#include "search/ranking.hpp"
#include "search/scoring.hpp"
#include "search/source.hpp"

namespace coopfeed {

// Pairs that wait for an exact cost until they fill the lanes.
struct PairQueue {
  // Returns true when the queue is full.
  bool add(std::int64_t query, std::int64_t codeword) {
    queries.index[size] = query;
    codewords.index[size] = codeword;
    return ++size == kLanes;
  }

  // Empties the queue and returns how many lanes hold its pairs. The others repeat the first.
  int take() {
    for (Items* items : {&queries, &codewords}) {
      std::fill(items->index.begin() + size, items->index.end(), items->index[0]);
    }
    return std::exchange(size, 0);
  }

  Items queries;
  Items codewords;
  int size = 0;
};

// One thread's search state for a batch of queries. Candidates wait until the end, or until their
// list is full, because most are overtaken before they need an exact cost.
class Shortlist {
 public:
  Shortlist(const Encoding& encoding, const Source& source, const QueryBatch& queries, int k,
            Worker& worker);

  static std::int64_t bytes_per_query(int k);

  // Forgets everything, for a new batch: the queries from `first` on.
  void reset(const Winners& winners, std::int64_t first);

  // Screens a tile for the `count` queries listed, or for the whole batch. Each pair of query and
  // codeword may be screened only once.
  void screen(const Tile& tile, const int* queries, int count);
  void screen(const Tile& tile);

  // Gives every remaining candidate its exact cost.
  void settle();

  // The k-th best merit is known to be at least this.
  [[nodiscard]] double bar(int query) const { return bars_[query]; }
  [[nodiscard]] const std::vector<double>& bars() const { return bars_; }

  // One for each query, complete after settle().
  std::vector<Standings>& standings() { return standings_; }

 private:
  struct Candidate {
    double upper;
    std::int64_t index;
  };
  struct Counts {
    int waiting = 0;
    int floors = 0;
  };

  void collect(int query, int member, const Tile& tile, const Bracket& bracket);
  void note_floor(int query, double lower);
  void drop_overtaken(int query);
  void submit_likeliest(int query);
  void submit_rest(int query);
  void submit(int query, std::int64_t index);
  void flush();
  void raise_bar(int query, double ceiling);

  Candidate* waiting(int query) { return waiting_.get() + std::ptrdiff_t{query} * capacity_; }

  const Encoding& encoding_;
  const Source& source_;
  const QueryBatch& queries_;
  Worker& worker_;
  int k_;
  int capacity_;
  double pair_cost_;
  Scorer scorer_;
  HeadScreen head_;
  std::vector<int> everyone_;
  std::vector<double> bars_;
  std::vector<Counts> counts_;
  std::unique_ptr<Candidate[]> waiting_;  // NOLINT(modernize-avoid-c-arrays): left uninitialised
  std::vector<double> floors_;            // per query, a min-heap of the k best lower bounds
  std::vector<Standings> standings_;
  PairQueue pairs_;
  Matrix codewords_;
  Matrix query_;
  Matrix product_;
};

}  // namespace coopfeed
