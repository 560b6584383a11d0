#include "search/search.hpp"

#include <algorithm>
#include <mutex>

#include "search/pruning.hpp"
#include "search/small.hpp"
#include "search/stream.hpp"

namespace coopfeed {
namespace {

// A thread's queries and shortlists never take more than this, however many queries there are.
constexpr std::int64_t kBatchBytes = std::int64_t{16} << 20;
// Enough queries to hide a tile's trip from memory, or its making.
constexpr std::int64_t kSmallIndexBatch = 256;
constexpr std::int64_t kLargeIndexBatch = 2048;
constexpr std::int64_t kStreamedBatch = 16384;
constexpr std::size_t kSmallIndexTiles = 16;
// Multiply-adds that are worth a task, and so a thread's start: about 100 µs.
constexpr std::int64_t kTaskWork = 10'000'000;
// Fetching a tile from memory costs about as much as screening it for this many queries.
constexpr std::int64_t kFetchInQueries = 4;
constexpr std::int64_t kMakeInQueries = 400;
constexpr std::int64_t kSettleInCodewords = 1000;
constexpr std::int64_t kQueriesWorthSplitting = 64;

struct Job {
  const Runner& runner;
  const Encoding& encoding;
  const Source& source;
  const Index* index;
  const QueryArray& queries;
  const Winners& winners;

  void write(std::int64_t first, std::vector<Standings>& batch) const {
    for (Standings& standings : batch) {
      winners.write(first++, standings);
    }
  }

  [[nodiscard]] std::int64_t pair_work() const {
    return std::int64_t{2} * encoding.rows_per_query() * encoding.pairs;
  }

  [[nodiscard]] std::int64_t batch_limit() const {
    std::int64_t wanted = kStreamedBatch;
    if (index != nullptr) {
      wanted = index->tiles.size() <= kSmallIndexTiles ? kSmallIndexBatch : kLargeIndexBatch;
    }
    const std::int64_t bytes = QueryBatch::bytes_per_query(encoding, queries.columns) +
                               Shortlist::bytes_per_query(winners.k);
    return std::clamp<std::int64_t>(kBatchBytes / bytes, kGroupSize, wanted);
  }
};

// Each thread takes whole batches of queries through the whole index.
void split_queries(const Job& job) {
  const std::int64_t count = job.queries.count;
  const std::int64_t query_work = job.pair_work() * (job.source.size() + kSettleInCodewords);
  const std::int64_t threads = std::clamp<std::int64_t>(
      count / std::max(kQueriesWorthSplitting, kTaskWork / query_work), 1, job.runner.threads);
  const std::int64_t batches = ceil_div(ceil_div(count, job.batch_limit()), threads) * threads;
  const std::int64_t size = ceil_div(count, batches * kGroupSize) * kGroupSize;
  run_workers(job.runner, ceil_div(count, size), [&](Worker& worker) {
    QueryBatch batch(job.encoding, job.queries.columns, job.queries.objective);
    Shortlist shortlist(job.encoding, job.source, batch, job.winners.k, worker);
    while (const auto task = worker.next_task()) {
      const std::int64_t first = *task * size;
      batch.assign(job.queries.data, first, static_cast<int>(std::min(size, count - first)));
      shortlist.reset(job.winners, first);
      if (job.index->cells.empty()) {
        for (const Tile& tile : job.index->tiles) {
          shortlist.screen(tile);
        }
      } else {
        screen_pruned(*job.index, batch, shortlist);
      }
      shortlist.settle();
      job.write(first, shortlist.standings());
    }
  });
}

// All threads share one batch of queries, and each takes some of the tiles.
void split_tiles(const Job& job, const QueryBatch& batch, std::int64_t first, Worker& caller) {
  const std::int64_t tiles = count_plain_tiles(job.encoding, job.source);
  const std::int64_t overhead = job.index != nullptr ? kFetchInQueries : kMakeInQueries;
  const std::int64_t task_size =
      1 + kTaskWork / (job.pair_work() * job.encoding.tile_size * (batch.size() + overhead));
  std::mutex mutex;
  std::vector<Standings> merged;
  run_workers(job.runner, ceil_div(tiles, task_size), [&](Worker& worker) {
    Shortlist shortlist(job.encoding, job.source, batch, job.winners.k, worker);
    shortlist.reset(job.winners, first);
    std::optional<TileStream> stream;
    if (job.index == nullptr) {
      stream.emplace(job.encoding, job.source, batch, shortlist, worker);
    }
    while (const auto task = worker.next_task()) {
      const std::int64_t last = std::min(tiles, (*task + 1) * task_size);
      for (std::int64_t number = *task * task_size; number < last; ++number) {
        if (stream) {
          stream->screen(plain_tile(job.encoding, job.source, number));
        } else {
          shortlist.screen(job.index->tiles[number]);
        }
      }
    }
    if (stream) {
      stream->flush();
    }
    shortlist.settle();
    const std::scoped_lock lock(mutex);
    if (merged.empty()) {
      merged = std::move(shortlist.standings());
      return;
    }
    for (int query = 0; query < batch.size(); ++query) {
      merged[query].merge(shortlist.standings()[query]);
    }
  });
  job.write(first, merged);
  caller.check();
}

}  // namespace

Method method_for(Objective objective, int antennas, int rank) {
  return objective == Objective::kDistance ? Encoding::cheaper(antennas, rank) : Method::kProjector;
}

void search(const Runner& runner, const Source& source, const Index* index,
            const QueryArray& queries, const Winners& winners) {
  if (queries.count == 0 || source.size() == 0) {
    std::fill_n(winners.index, queries.count * winners.k, -1);
    std::fill_n(winners.cost, queries.count * winners.k, kNoCost);
    return;
  }
  const Encoding encoding =
      index != nullptr ? index->encoding
                       : Encoding(method_for(queries.objective, source.antennas, source.rank),
                                  source.antennas, source.rank);
  if (queries.objective == Objective::kDistance && winners.k == 1) {
    if (index == nullptr && source.size() <= encoding.tile_size &&
        encoding.method == Method::kProjector) {
      search_one_tile(runner, build_index(runner, source, encoding.method), queries, winners);
      return;
    }
    if (index != nullptr && index->projectors.size() > 0) {
      search_one_tile(runner, *index, queries, winners);
      return;
    }
  }
  const Job job{runner, encoding, source, index, queries, winners};
  // Splitting tiles balances the threads best, but repeats each query's fixed costs on each.
  const bool few_queries = queries.count < kQueriesWorthSplitting * runner.threads;
  if (index != nullptr &&
      (!index->cells.empty() || (!few_queries && index->tiles.size() < 16 * kSmallIndexTiles))) {
    split_queries(job);
    return;
  }
  // The outer worker polls between batches that are each too short to poll by themselves.
  const std::int64_t size = job.batch_limit();
  run_workers({1, runner.poll}, ceil_div(queries.count, size), [&](Worker& caller) {
    QueryBatch batch(encoding, queries.columns, queries.objective);
    while (const auto task = caller.next_task()) {
      const std::int64_t first = *task * size;
      batch.assign(queries.data, first, static_cast<int>(std::min(size, queries.count - first)));
      split_tiles(job, batch, first, caller);
    }
  });
}

}  // namespace coopfeed
