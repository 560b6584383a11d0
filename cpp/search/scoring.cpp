#include "search/scoring.hpp"

#include "core/parallel.hpp"
#include "screens/choice.hpp"

namespace coopfeed {
namespace {

using int8::kBlock;
using int8::kVectors;
using int8::RowPointers;
using int8::Shorts;
using int8::Sums;

struct Output {
  std::int16_t* scores;
  std::ptrdiff_t stride;
  int* best;
};

template <std::size_t Count>
COOPFEED_INLINE RowPointers<Count> first_of(const std::int32_t* const* queries) {
  RowPointers<Count> rows{};
  for (std::size_t q = 0; q < Count; ++q) {
    rows[q] = queries[q];
  }
  return rows;
}

// Stores every score and tracks each query's maximum, without a branch. Most tiles are then
// dismissed on the maximum alone.
template <std::size_t Count, class ScoreBlock>
COOPFEED_INLINE void sweep(const Tile& tile, std::ptrdiff_t dimension, Output out,
                           const ScoreBlock& score_block) {
  std::array<Shorts, Count> best{};
  best.fill(int8::splat(std::numeric_limits<std::int16_t>::min()));
  const std::uint8_t* codes = tile.codes;
  const int count = tile.count;
  for (int position = 0; position < count; position += kBlock, codes += kBlock * dimension) {
    const Sums<Count> sums = score_block(codes);
    for (std::size_t q = 0; q < Count; ++q) {
      for (std::ptrdiff_t v = 0; v < kVectors; ++v) {
        int8::store(out.scores + q * out.stride + position + v * int8::kWidth, sums[q][v]);
        best[q] = int8::max(best[q], sums[q][v]);
      }
    }
  }
  for (std::size_t q = 0; q < Count; ++q) {
    out.best[q] = int8::largest(best[q]);
  }
}

// Pairs 0 stands for a length known only at run time.
template <std::size_t Count, int Pairs>
__attribute__((noinline)) void one_segment(const Encoding& encoding, const Tile& tile,
                                           const std::int32_t* const* queries, const Output& out) {
  const RowPointers<Count> rows = first_of<Count>(queries);
  const int pairs = Pairs > 0 ? Pairs : encoding.pairs;
  sweep<Count>(tile, std::ptrdiff_t{2} * pairs, out,
               [&](const std::uint8_t* codes) { return int8::dot_block(codes, pairs, rows); });
}

template <std::size_t Count>
__attribute__((noinline)) void many_segments(const Encoding& encoding, const Tile& tile,
                                             const std::int32_t* const* queries,
                                             const Output& out) {
  const int pairs = encoding.pairs;
  const int shift = encoding.shift;
  sweep<Count>(tile, encoding.dimension(), out, [&](const std::uint8_t* codes) {
    Sums<Count> total{};
    RowPointers<Count> rows = first_of<Count>(queries);
    for (int segment = 0; segment < encoding.segments; ++segment) {
      const Sums<Count> sums = int8::dot_block(codes, pairs, rows);
      for (std::size_t q = 0; q < Count; ++q) {
        rows[q] += (1 + pairs) * int8::kWordStride;
        for (int v = 0; v < kVectors; ++v) {
          total[q][v] += sums[q][v] >> shift;
        }
      }
      codes += pairs * int8::kPairBytes;
    }
    return total;
  });
}

// Each query column has two rows, for the real and imaginary parts of its inner products.
template <std::size_t Count>
__attribute__((noinline)) void direct(const Encoding& encoding, const Tile& tile,
                                      const std::int32_t* const* queries, const Output& out) {
  const int pairs = encoding.pairs;
  const int shift = encoding.shift;
  const int rank = encoding.rank;
  const std::ptrdiff_t words = encoding.row_words() * int8::kWordStride;
  sweep<Count>(tile, encoding.dimension(), out, [&](const std::uint8_t* codes) {
    Sums<Count> total{};
    for (int segment = 0; segment < rank; ++segment, codes += pairs * int8::kPairBytes) {
      for (int column = 0; column < rank; ++column) {
        RowPointers<2 * Count> rows{};
        for (std::size_t r = 0; r < 2 * Count; ++r) {
          rows[r] = queries[r / 2] + (2 * column + static_cast<int>(r % 2)) * words;
        }
        const Sums<2 * Count> sums = int8::dot_block(codes, pairs, rows);
        for (std::size_t r = 0; r < 2 * Count; ++r) {
          for (int v = 0; v < kVectors; ++v) {
            total[r / 2][v] += int8::high_product(sums[r][v], sums[r][v]) >> shift;
          }
        }
      }
    }
    return total;
  });
}

}  // namespace

Scorer::Scorer(const Encoding& encoding, int max_tile_size)
    : encoding_(encoding),
      stride_(std::ptrdiff_t{kBlock} * ceil_div(max_tile_size, kBlock)),
      scores_(kGroupSize * stride_) {}

template <std::size_t Count>
void Scorer::score_some(const Tile& tile, const std::int32_t* const* queries, int first) {
  const std::int32_t* const* rows = queries + first;
  const Output out{scores_.data() + first * stride_, stride_, best_.data() + first};
  if (encoding_.method == Method::kDirect) {
    if constexpr (Count == kGroupSize) {
      score_some<Count / 2>(tile, queries, first);
      score_some<Count / 2>(tile, queries, first + Count / 2);
    } else {
      direct<Count>(encoding_, tile, rows, out);
    }
  } else if (encoding_.segments > 1) {
    many_segments<Count>(encoding_, tile, rows, out);
  } else if (encoding_.antennas == 4) {
    one_segment<Count, 8>(encoding_, tile, rows, out);
  } else if (encoding_.antennas == 6) {
    one_segment<Count, 18>(encoding_, tile, rows, out);
  } else if (encoding_.antennas == 8) {
    one_segment<Count, 32>(encoding_, tile, rows, out);
  } else {
    one_segment<Count, 0>(encoding_, tile, rows, out);
  }
}

void Scorer::score(const Tile& tile, const RowPointers<kGroupSize>& queries, int count) {
  count_ = tile.count;
  if (screens::run({tile.codes, tile.count, encoding_.segments, encoding_.pairs, encoding_.shift,
                    encoding_.method == Method::kDirect, queries.data(), count, scores_.data(),
                    stride_, best_.data()})) {
    return;
  }
  if (count == kGroupSize) {
    score_some<kGroupSize>(tile, queries.data(), 0);
    return;
  }
  for (int member = 0; member < count; ++member) {
    score_some<1>(tile, queries.data(), member);
  }
}

int Scorer::best_position(int member) const {
  const auto limit = static_cast<std::int16_t>(best(member) - 1);
  for (int first = 0;; first += int8::kSpan) {
    const int count = std::min(int8::kSpan, count_ - first);
    if (const std::uint32_t blocks = int8::blocks_above(scores(member) + first, count, limit);
        blocks != 0) {
      const int start = first + kBlock * __builtin_ctz(blocks);
      return start + __builtin_ctz(int8::above(scores(member) + start, limit));
    }
  }
}

}  // namespace coopfeed
