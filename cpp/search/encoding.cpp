#include "search/encoding.hpp"

#include <algorithm>
#include <cmath>

#include "core/parallel.hpp"
#include "search/scaling.hpp"

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace coopfeed {
namespace {

constexpr int kMaxSegmentPairs = 32;
// The L2 cache feeds the kernel fast enough, and L1-sized tiles spend more time between tiles.
constexpr int kTileBytes = 72 * 1024;
constexpr int kMaxTileSize = int8::kSpan;

int ceil_log2(int value) {
  int bits = 0;
  while (1 << bits < value) {
    ++bits;
  }
  return bits;
}

// Coordinates of x·xᴴ in an orthonormal basis of the trace-free Hermitian matrices. draft.cpp
// has the same in float32.
template <class Length>
COOPFEED_INLINE Real* embed_projector(const Matrix& x, Length cols, Real* out) {
  const int rows = x.rows();
  const Complex* entries = x.col(0);
  const double root2 = std::sqrt(2.0);
  Real diagonal_sum = 0;
  for (int i = 0; i < rows; ++i) {
    Real diagonal = 0;
    for (int k = 0; k < cols; ++k) {
      diagonal += abs2(entries[k * rows + i]);
    }
    if (i > 0) {
      *out++ = (diagonal_sum - i * diagonal) * (1 / std::sqrt(i * (i + 1.0)));  // Helmert
    }
    diagonal_sum += diagonal;
    for (int j = 0; j < i; ++j) {
      Complex sum = zero();
      for (int k = 0; k < cols; ++k) {
        sum = plus_conj_product(sum, entries[k * rows + j], entries[k * rows + i]);
      }
      *out++ = root2 * sum.re;
      *out++ = root2 * sum.im;
    }
  }
  return out;
}

}  // namespace

Encoding::Encoding(Method chosen, int num_antennas, int num_columns)
    : method(chosen), antennas(num_antennas), rank(num_columns) {
  if (method == Method::kDirect) {
    segments = rank;
    pairs = antennas;
    shift = ceil_log2(rank);
    truncations = 2 * rank * rank;
    codeword_norm = 1;
  } else {
    const int all_pairs = std::max(1, antennas * antennas / 2);
    segments = ceil_div(all_pairs, kMaxSegmentPairs);
    pairs = ceil_div(all_pairs, segments);
    if (segments > 1) {
      shift = 1 + ceil_log2(segments);
      truncations = segments;
    }
    codeword_norm = std::sqrt(1.0 * rank * (antennas - rank) / antennas);
  }
  tile_size = std::clamp(kTileBytes / dimension() / int8::kBlock * int8::kBlock, int8::kBlock,
                         kMaxTileSize);
}

Method Encoding::cheaper(int antennas, int rank) {
  // Squaring the sums and the looser bound cost the direct method about as much as 4 antennas.
  return 4 * rank * rank + 4 < antennas ? Method::kDirect : Method::kProjector;
}

std::int64_t Encoding::bytes(std::int64_t codewords) const {
  return ceil_div<std::int64_t>(codewords, int8::kBlock) * int8::kBlock * dimension();
}

COOPFEED_KERNEL void Encoding::embed(const Matrix& x, Real* out) const {
  if (method == Method::kProjector) {
    Real* end = with_length(x.cols(), [&](auto cols) { return embed_projector(x, cols, out); });
    std::fill(end, out + dimension(), 0);
    return;
  }
  for (int i = 0; i < x.size(); ++i) {
    *out++ = x.col(0)[i].re;
    *out++ = x.col(0)[i].im;
  }
}

COOPFEED_KERNEL Real Encoding::codeword_scale(const Real* vector) const {
  return 1 / max(codeword_step(*this, vector), 1 / kMaxScale);
}

// A query's rounded pairs have |a| + |b| ≤ 128, so that 255·(|a| + |b|) cannot saturate.
COOPFEED_KERNEL Real Encoding::query_scale(const Real* vector) const {
  const auto sum = [](const Real& a, const Real& b) { return a + b; };
  return 1 / max(least_step(*this, vector, sum), 1 / kMaxScale);
}

Items Tile::items(int position) const {
  Items result = Items::range(position, count);
  for (std::int64_t& entry : result.index) {
    entry = index(static_cast<int>(entry));
  }
  return result;
}

Tile Tile::block(int number, const Encoding& encoding) const {
  const int start = number * int8::kBlock;
  Tile part = *this;
  part.codes += encoding.bytes(start);
  part.count = std::min(int8::kBlock, count - start);
  if (members != nullptr) {
    part.members += start;
  } else {
    part.first += start;
  }
  return part;
}

COOPFEED_KERNEL void encode_tile(const Encoding& encoding, const Real* vectors, Tile& tile) {
  const std::ptrdiff_t dimension = encoding.dimension();
  const int groups = ceil_div(tile.count, kLanes);
  Real scales = kMaxScale;
  for (int group = 0; group < groups; ++group) {
    scales = min(scales, encoding.codeword_scale(vectors + group * dimension));
  }
  const double factor = lane_min(scales);

  Real worst = 0;
  const int padded = ceil_div(tile.count, int8::kBlock) * int8::kBlock;
  for (int position = 0; position < padded; position += kLanes) {
    const Real* vector = vectors + std::min(position / kLanes, groups - 1) * dimension;
    const int slot = position % int8::kBlock;
    std::uint8_t* codes = tile.codes + (position - slot) * dimension;
    Real error = 0;
    for (int i = 0; i < dimension; i += 2, codes += int8::kPairBytes) {
      const Real even = round_small(vector[i] * factor);
      const Real odd = round_small(vector[i + 1] * factor);
      error += square(vector[i] * factor - even) + square(vector[i + 1] * factor - odd);
      int8::put_codes(codes, slot, even, odd);
    }
    worst = max(worst, error);
  }
  tile.step = 1 / factor;
  tile.error = std::sqrt(lane_max(worst)) * tile.step;
}

CodeBuffer::CodeBuffer(std::int64_t bytes) {
  constexpr std::int64_t kHugePage = std::int64_t{1} << 21;
  const std::int64_t alignment = bytes >= kHugePage ? kHugePage : int8::kPairBytes;
  const std::int64_t size = ceil_div(bytes, alignment) * alignment;
  const std::align_val_t aligned{static_cast<std::size_t>(alignment)};
  data_ = {static_cast<std::uint8_t*>(::operator new(size, aligned)), Free{aligned}};
#ifdef __linux__
  if (alignment == kHugePage) {
    madvise(data_.get(), size, MADV_HUGEPAGE);  // One query streams it all: spare the TLB.
  }
#endif
}

void CodeBuffer::Free::operator()(std::uint8_t* pointer) const {
  ::operator delete(pointer, alignment);
}

}  // namespace coopfeed
