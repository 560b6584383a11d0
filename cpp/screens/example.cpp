#include "screens/example.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "search/int8.hpp"

namespace coopfeed::screens {
namespace {

static_assert(kBlock == int8::kBlock && kPairBytes == int8::kPairBytes &&
              kWordStride == int8::kWordStride);

// The limits that docs/search.md sets under "No overflow".
constexpr int kLongest = 181;
constexpr int kLargestCode = 127;
constexpr int kLargestQueryEntry = 64;

// Of norm `norm` at most. `kind` picks flat, peaked or scattered entries, and their sign.
std::vector<int> make_segment(int pairs, int kind, double norm, int largest, std::uint32_t& state) {
  std::vector<int> values(std::size_t{2} * pairs);
  const auto draw = [&](int range) {
    state = state * 1664525U + 1013904223U;
    return static_cast<int>(state >> 8) % range;
  };
  const bool peaked = kind % 8 / 2 == 1;
  const int entries = peaked ? 2 : 2 * pairs;
  const int size = std::min(largest, static_cast<int>(norm / std::sqrt(entries)));
  const int first = peaked ? 2 * draw(pairs) : 0;
  for (int i = first; i < first + entries; ++i) {
    values[i] = kind % 8 >= 4 ? draw(2 * size + 1) - size : size * (1 - 2 * (kind % 2));
  }
  return values;
}

}  // namespace

Example::Example(const Shape& shape, int count)
    : shape_(shape),
      count_(count),
      padded_((count + kBlock - 1) / kBlock * kBlock),
      codes_(std::size_t{1} * padded_ / kBlock * shape.segments * shape.pairs),
      scores_(std::size_t{kMaxQueries} * padded_) {
  const int rows = shape.direct ? 2 * shape.segments : shape.segments;
  rows_.resize(kWordStride * rows * (1 + shape.pairs));
  // These rows are not orthogonal, so shorter ones keep a sum of squares within 16 bits.
  const double row_norm = kLongest / std::sqrt(shape.direct ? shape.segments : 1);
  std::uint32_t state = 1;
  std::vector<Segment> queries;
  for (int query = 0; query < kMaxQueries; ++query) {
    for (int row = 0; row < rows; ++row) {
      const int kind = std::array{4, 0, 3, 1}[query] + row;
      queries.push_back(make_segment(shape.pairs, kind, row_norm, kLargestQueryEntry, state));
      store_row(query, row, queries.back());
    }
  }
  for (int position = 0; position < padded_; ++position) {
    for (int segment = 0; segment < shape.segments; ++segment) {
      // The first block has every kind, and the rest are scattered, so that no two are alike.
      const int kind = position < kBlock ? position + segment : 4;
      const Segment codeword = make_segment(shape.pairs, kind, kLongest, kLargestCode, state);
      store_codeword(position, segment, codeword);
      for (int query = 0; query < kMaxQueries; ++query) {
        const int last = shape.direct ? rows : segment + 1;
        for (int row = shape.direct ? 0 : segment; row < last; ++row) {
          const Segment& values = queries[query * rows + row];
          const int dot = std::inner_product(values.begin(), values.end(), codeword.begin(), 0);
          scores_[query * padded_ + position] +=
              (shape.direct ? dot * dot >> 16 : dot) >> shape.shift;
        }
      }
    }
  }
}

// Through the encoder's own functions, so that a kernel is held to the layout that it will meet.
void Example::store_codeword(int position, int segment, const Segment& values) {
  const int first = (position / kBlock * shape_.segments + segment) * shape_.pairs;
  for (std::ptrdiff_t pair = 0; pair < shape_.pairs; ++pair) {
    PairCodes lanes{};
    const int slot = position % kBlock;
    int8::put_codes(lanes.bytes.data(), slot - slot % kLanes, values[2 * pair],
                    values[2 * pair + 1]);
    const std::ptrdiff_t at = std::ptrdiff_t{2} * slot;
    std::copy_n(lanes.bytes.begin() + at, 2, codes_[first + pair].bytes.begin() + at);
  }
}

void Example::store_row(int query, int row, const Segment& values) {
  std::vector<int8::Ints> lanes(values.size());
  for (std::size_t i = 0; i < values.size(); ++i) {
    lanes[i][query] = values[i];
  }
  std::vector<std::int32_t> words(kWordStride * (1 + shape_.pairs));
  int8::write_row<false>(lanes.data(), shape_.pairs, words.data());
  for (std::size_t at = query; at < words.size(); at += kWordStride) {
    rows_[row * words.size() + at] = words[at];
  }
}

bool Example::is_solved_by(const std::function<void(const Job&)>& kernel, int queries) const {
  constexpr std::int16_t kUntouched = INT16_MIN;
  std::array<const std::int32_t*, kMaxQueries> rows{};
  std::vector<std::int16_t> expected(scores_.size(), kUntouched);
  std::array<int, kMaxQueries> expected_best{};
  for (std::ptrdiff_t query = 0; query < queries; ++query) {
    rows[query] = rows_.data() + query;
    const auto own = scores_.begin() + query * padded_;
    std::copy_n(own, padded_, expected.begin() + query * padded_);
    expected_best[query] = *std::max_element(own, own + padded_);
  }
  std::vector<std::int16_t> scores(scores_.size(), kUntouched);
  std::array<int, kMaxQueries> best{};
  kernel({codes_[0].bytes.data(), count_, shape_.segments, shape_.pairs, shape_.shift,
          shape_.direct, rows.data(), queries, scores.data(), padded_, best.data()});
  return scores == expected && best == expected_best;
}

}  // namespace coopfeed::screens
