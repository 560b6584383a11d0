#include "search/shortlist.hpp"

#include <algorithm>
#include <functional>
#include <numeric>

namespace coopfeed {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

// Of a block of one segment.
COOPFEED_INLINE int highest_score(const Encoding& encoding, const std::uint8_t* codes,
                                  const std::int32_t* row) {
  const auto scores =
      (encoding.antennas == 6 ? int8::dot_block<1>(codes, 18, {row})
                              : int8::dot_block<1>(codes, encoding.pairs, {row}))[0];
  int8::Shorts highest = scores[0];
  for (const int8::Shorts some : scores) {
    highest = int8::max(highest, some);
  }
  return int8::largest(highest);
}

int capacity_for(int k) { return 30 + 2 * k; }

}  // namespace

Shortlist::Shortlist(const Encoding& encoding, const Source& source, const QueryBatch& queries,
                     int k, Worker& worker)
    : encoding_(encoding),
      source_(source),
      queries_(queries),
      worker_(worker),
      k_(k),
      capacity_(capacity_for(k)),
      pair_cost_(encoding.rows_per_query() * encoding.pairs / 64.0),
      scorer_(encoding, encoding.tile_size),
      head_(encoding, queries) {}

std::int64_t Shortlist::bytes_per_query(int k) {
  return static_cast<std::int64_t>(capacity_for(k) * sizeof(Candidate) + sizeof(Standings) +
                                   k * (2 * sizeof(Ranked) + sizeof(double)));
}

void Shortlist::reset(const Winners& winners, std::int64_t first) {
  const std::size_t count = queries_.size();
  if (count > everyone_.size()) {
    everyone_.resize(count);
    std::iota(everyone_.begin(), everyone_.end(), 0);
    waiting_.reset(new Candidate[count * capacity_]);  // NOLINT(modernize-make-unique)
    floors_.resize(k_ > 1 ? count * k_ : 0);
  }
  standings_.resize(count);
  bars_.assign(count, -kInfinity);
  counts_.assign(count, {});
  head_.reset();
  for (int query = 0; query < queries_.size(); ++query) {
    standings_[query].reset(k_);
    raise_bar(query, winners.ceiling(first + query));
    if (queries_.indifferent(query)) {
      // Everything ties, so the first k win, and screening would pass every codeword.
      bars_[query] = kInfinity;
      for (std::int64_t i = 0; i < std::min<std::int64_t>(k_, source_.size()); ++i) {
        submit(query, source_.first + i);
      }
    }
  }
}

void Shortlist::screen(const Tile& tile, const int* queries, int count) {
  for (int start = 0; start < count; start += kGroupSize) {
    const int members = std::min(kGroupSize, count - start);
    int8::RowPointers<kGroupSize> rows{};
    for (int member = 0; member < members; ++member) {
      rows[member] = queries_.rows(queries[start + member]);
    }
    scorer_.score(tile, rows, members);
    for (int member = 0; member < members; ++member) {
      const int query = queries[start + member];
      const Bracket bracket = queries_.bracket(query, tile);
      if (bracket.upper(scorer_.best(member)) >= bars_[query]) {
        collect(query, member, tile, bracket);
      }
    }
  }
  worker_.advance(pair_cost_ * tile.count * count);
}

void Shortlist::screen(const Tile& tile) {
  if (!head_.prepare(tile, bars_)) {
    screen(tile, everyone_.data(), queries_.size());
    return;
  }
  const std::int64_t block_bytes = encoding_.bytes(int8::kBlock);
  for (int first = 0; first < queries_.size(); first += HeadScreen::kQueries) {
    const int count = head_.screen(first);
    for (int i = 0; i < count; ++i) {
      const auto [query, block] = head_.survivor(i);
      // Nearly all fail on their full scores too, so only the highest is worked out here.
      const int highest =
          highest_score(encoding_, tile.codes + block * block_bytes, queries_.rows(query));
      if (queries_.bracket(query, tile).upper(highest) >= bars_[query]) {
        screen(tile.block(block, encoding_), &query, 1);
      }
    }
  }
  worker_.advance(pair_cost_ * tile.count * queries_.size());
}

void Shortlist::collect(int query, int member, const Tile& tile, const Bracket& bracket) {
  double& bar = bars_[query];
  if (k_ == 1) {
    bar = std::max(bar, bracket.lower(scorer_.best(member)));
  }
  const std::int16_t* scores = scorer_.scores(member);
  int8::for_each_above(scores, tile.count, bracket.limit(bar), [&](int position) {
    const double upper = bracket.upper(scores[position]);
    if (upper < bar) {
      return;
    }
    if (k_ > 1) {
      note_floor(query, bracket.lower(scores[position]));
    }
    int& count = counts_[query].waiting;
    waiting(query)[count++] = {upper, tile.index(position)};
    if (count == capacity_) {
      drop_overtaken(query);
      if (count > capacity_ * 3 / 4) {
        submit_likeliest(query);
        flush();
        submit_rest(query);
      }
    }
  });
}

void Shortlist::note_floor(int query, double lower) {
  double* heap = floors_.data() + std::ptrdiff_t{query} * k_;
  int& count = counts_[query].floors;
  if (count == k_) {
    if (lower <= heap[0]) {
      return;
    }
    std::pop_heap(heap, heap + count--, std::greater());
  }
  heap[count++] = lower;
  std::push_heap(heap, heap + count, std::greater());
  if (count == k_) {
    bars_[query] = std::max(bars_[query], heap[0]);
  }
}

void Shortlist::drop_overtaken(int query) {
  Candidate* list = waiting(query);
  const double bar = bars_[query];
  int kept = 0;
  for (int i = 0; i < counts_[query].waiting; ++i) {
    list[kept] = list[i];
    kept += static_cast<int>(list[i].upper >= bar);
  }
  counts_[query].waiting = kept;
}

// The exact costs of the k likeliest winners raise the bar above most of the rest.
void Shortlist::submit_likeliest(int query) {
  Candidate* list = waiting(query);
  int& count = counts_[query].waiting;
  const int rest = std::max(0, count - k_);
  const auto by_upper = [](const Candidate& a, const Candidate& b) { return a.upper < b.upper; };
  if (rest > 0 && k_ == 1) {
    std::iter_swap(std::max_element(list, list + count, by_upper), list + rest);
  } else if (rest > 0) {
    std::nth_element(list, list + rest, list + count, by_upper);
  }
  while (count > rest) {
    const Candidate& candidate = list[--count];
    if (candidate.upper >= bars_[query]) {
      submit(query, candidate.index);
    }
  }
}

void Shortlist::submit_rest(int query) {
  drop_overtaken(query);
  int& count = counts_[query].waiting;
  while (count > 0) {
    submit(query, waiting(query)[--count].index);
  }
}

void Shortlist::settle() {
  for (int query = 0; query < queries_.size(); ++query) {
    submit_likeliest(query);
  }
  flush();
  for (int query = 0; query < queries_.size(); ++query) {
    submit_rest(query);
  }
  flush();
}

void Shortlist::submit(int query, std::int64_t index) {
  if (pairs_.add(query, index)) {
    flush();
  }
}

void Shortlist::flush() {
  const int count = pairs_.take();
  if (count == 0) {
    return;
  }
  source_.fetch(pairs_.codewords, codewords_);
  const Real costs = queries_.exact_cost(pairs_.queries, codewords_, query_, product_);
  for (int lane = 0; lane < count; ++lane) {
    const auto query = static_cast<int>(pairs_.queries.index[lane]);
    standings_[query].add({costs[lane], pairs_.codewords.index[lane]});
    raise_bar(query, standings_[query].ceiling());
  }
  worker_.advance(kLanes * source_.cost());
}

void Shortlist::raise_bar(int query, double ceiling) {
  if (ceiling < kNoCost) {
    bars_[query] = std::max(bars_[query], queries_.merit(query, ceiling));
  }
}

}  // namespace coopfeed
