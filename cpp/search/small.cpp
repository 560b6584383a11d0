#include "search/small.hpp"

#include "core/batch.hpp"
#include "search/scoring.hpp"

namespace coopfeed {
namespace {

constexpr double kMultiplyAddsPerNanosecond = 150;
constexpr int kOverheadInCodewords = 500;

class OneTile {
 public:
  OneTile(const Index& index, const QueryArray& queries, const Winners& winners)
      : index_(index),
        tile_(index.tiles[0]),
        queries_(queries),
        winners_(winners),
        batch_(index.encoding, queries.columns, queries.objective),
        scorers_{Scorer(index.encoding, tile_.count), Scorer(index.encoding, tile_.count)},
        leaders_(index.encoding.dimension() / 2, 1) {
    batch_.resize(kLanes);
  }

  // Each step runs over all lanes before the next, so that their long latencies overlap.
  COOPFEED_KERNEL void search(const Items& items) {
    const Real* vector = batch_.prepare(queries_.data, items, Items::range(0, kLanes), query_);
    for (int start = 0; start < kLanes; start += kGroupSize) {
      scorer(start).score(tile_, batch_.group(start), kGroupSize);
    }
    Items leaders;
    for (int lane = 0; lane < kLanes; ++lane) {
      leaders.index[lane] = scorer(lane).best_position(lane % kGroupSize);
      scores(lane)[leaders.index[lane]] = std::numeric_limits<std::int16_t>::min();
    }
    leaders_.load(index_.projectors.data(), leaders);
    const Real distances = distance(vector, [&](int pair) { return leaders_.col(0)[pair]; });

    std::array<std::int16_t, kLanes> limits{};
    for (int lane = 0; lane < kLanes; ++lane) {
      limits[lane] = batch_.bracket(lane, tile_).limit(batch_.merit(lane, distances[lane]));
    }
    std::array<std::uint32_t, kLanes> blocks{};
    for (int lane = 0; lane < kLanes; ++lane) {
      blocks[lane] = int8::blocks_above(scores(lane), tile_.count, limits[lane]);
    }
    for (int lane = 0; lane < items.count; ++lane) {
      if (blocks[lane] == 0) {
        winners_.index[items.index[lane]] = tile_.first + leaders.index[lane];
        winners_.cost[items.index[lane]] = distances[lane];
        continue;
      }
      standings_.reset(1);
      standings_.add({distances[lane], tile_.first + leaders.index[lane]});
      const auto challenge = [&](std::ptrdiff_t rival) {
        const Scalar* codeword = index_.projectors.data() + rival * leaders_.rows();
        const Real costs = distance(vector, [&](int pair) {
          return Complex{codeword[pair].real(), codeword[pair].imag()};
        });
        standings_.add({costs[lane], tile_.first + rival});
      };
      int8::for_each_in_blocks(blocks[lane], scores(lane), tile_.count, limits[lane], challenge);
      winners_.write(items.index[lane], standings_);
    }
  }

 private:
  Scorer& scorer(int lane) { return scorers_[lane / kGroupSize]; }
  std::int16_t* scores(int lane) { return scorer(lane).scores(lane % kGroupSize); }

  // Leaders and rivals go through the same sums, so that duplicates tie exactly.
  template <class Pair>
  [[nodiscard]] Real distance(const Real* vector, const Pair& codeword_pair) const {
    Real even = 0;
    Real odd = 0;
    for (int pair = 0; pair < leaders_.rows(); ++pair, vector += 2) {
      const Complex coordinates = codeword_pair(pair);
      even += square(vector[0] - coordinates.re);
      odd += square(vector[1] - coordinates.im);
    }
    return sqrt(0.5 * (even + odd));
  }

  const Index& index_;
  const Tile& tile_;
  const QueryArray& queries_;
  const Winners& winners_;
  QueryBatch batch_;
  std::array<Scorer, kLanes / kGroupSize> scorers_;
  Matrix query_;
  Matrix leaders_;
  Standings standings_;
};

}  // namespace

void search_one_tile(const Runner& runner, const Index& index, const QueryArray& queries,
                     const Winners& winners) {
  const double cost = (index.tiles[0].count + kOverheadInCodewords) * index.encoding.dimension() /
                      kMultiplyAddsPerNanosecond;
  for_each_group(runner, queries.count, cost, [&] {
    return [searcher = OneTile(index, queries, winners)](const Items& items) mutable {
      searcher.search(items);
    };
  });
}

}  // namespace coopfeed
