// The screening kernels against plain integer arithmetic, bit for bit.
#include <algorithm>

#include "screens/choice.hpp"
#include "screens/example.hpp"
#include "search/scoring.hpp"
#include "tally.hpp"

namespace {

namespace screens = coopfeed::screens;
using coopfeed::Encoding;
using coopfeed::Method;

// Through Scorer, as a search does it.
void score_as_search(const Encoding& encoding, const screens::Job& job) {
  coopfeed::Scorer scorer(encoding, job.count);
  coopfeed::Tile tile;
  tile.codes = const_cast<std::uint8_t*>(job.codes);
  tile.count = job.count;
  scorer.score(tile, {job.rows[0], job.rows[1], job.rows[2], job.rows[3]}, job.queries);
  for (int query = 0; query < job.queries; ++query) {
    std::copy_n(scorer.scores(query), job.stride, job.scores + query * job.stride);
    job.best[query] = scorer.best(query);
  }
}

void check_encoding(Tally& tally, const Encoding& encoding, int count) {
  const screens::Example example(
      {encoding.segments, encoding.pairs, encoding.shift, encoding.method == Method::kDirect},
      count);
  const auto kernel = [&](const screens::Job& job) { score_as_search(encoding, job); };
  for (int queries = 1; queries <= screens::kMaxQueries; ++queries) {
    tally.expect(example.is_solved_by(kernel, queries), "every score, bit for bit");
  }
}

enum class Fault : std::uint8_t { kNone, kScore, kMaximum, kOddLength, kDirect, kOneQuery };

// The module's own kernel with one fault. Only its shape matters of the encoding.
template <Fault Kind>
void faulty(const screens::Job& job) {
  Encoding encoding(job.direct ? Method::kDirect : Method::kProjector, 7, job.segments);
  encoding.segments = job.segments;
  encoding.pairs = job.pairs;
  encoding.shift = job.shift;
  score_as_search(encoding, job);
  job.best[job.queries - 1] += static_cast<int>(Kind == Fault::kMaximum);
  job.scores[(job.queries - 1) * job.stride + job.count - 1] ^= static_cast<int>(
      Kind == Fault::kScore || (Kind == Fault::kOddLength && job.pairs % 2 != 0) ||
      (Kind == Fault::kDirect && job.direct) || (Kind == Fault::kOneQuery && job.queries == 1));
}

}  // namespace

void check_scores(Tally& tally) {
  for (const int count : {1, 64, 65, 130}) {
    for (const int antennas : {1, 2, 3, 4, 5, 6, 7, 8, 9, 12, 17}) {
      check_encoding(tally, Encoding(Method::kProjector, antennas, 1), count);
    }
    for (const auto& [antennas, rank] : {std::pair{9, 1}, {32, 1}, {21, 2}, {41, 3}, {256, 1}}) {
      check_encoding(tally, Encoding(Method::kDirect, antennas, rank), count);
    }
  }
  check_encoding(tally, Encoding(Method::kProjector, 64, 8), 65);
  check_encoding(tally, Encoding(Method::kDirect, 255, 7), 65);
}

void check_fallback(Tally& tally) {
  for (const screens::Kernel kernel :
       {faulty<Fault::kScore>, faulty<Fault::kMaximum>, faulty<Fault::kOddLength>,
        faulty<Fault::kDirect>, faulty<Fault::kOneQuery>}) {
    tally.expect(!screens::adopt(kernel) && screens::active == nullptr, "a faulty kernel refused");
  }
  tally.expect(screens::adopt(faulty<Fault::kNone>), "a sound kernel adopted");

  // Without this, the checks of each kernel could be checking the module's own.
  screens::active = [](const screens::Job& job) { job.best[0] = 12345; };
  const screens::Example example({1, 18, 0, false}, 64);
  const auto reached = [&](const screens::Job& job) {
    score_as_search(Encoding(Method::kProjector, 6, 3), job);
    tally.expect(job.best[0] == 12345, "a search uses the active kernel");
  };
  tally.expect(!example.is_solved_by(reached, 1), "and takes its answers");
  screens::active = nullptr;
}
