#include "linalg/random.hpp"

#include <cstring>

#include "core/batch.hpp"
#include "core/series.hpp"
#include "linalg/subspace.hpp"

namespace coopfeed {
namespace {

// Each 32-bit word sits in a 64-bit lane. The upper half may hold anything.
#ifdef COOPFEED_AVX2
COOPFEED_INLINE Words wide_product(Words a, std::uint32_t b) {
  return reinterpret_cast<Words>(
      _mm256_mul_epu32(reinterpret_cast<__m256i>(a), _mm256_set1_epi64x(b)));
}
#else
COOPFEED_INLINE Words wide_product(Words a, std::uint32_t b) { return (a & 0xFFFFFFFF) * b; }
#endif

// Writes (word + ½)/2³², exactly: the word becomes the top of the mantissa of a number in [1, 2).
COOPFEED_INLINE void store_uniform(Words word, double* out) {
  const Words bits = ((word & 0xFFFFFFFF) << 20) | 0x3FF0000000080000;
  std::memcpy(out, &bits, sizeof bits);
}

// The counter is (index low, index high, block, stream). Each pair of output words lands in one
// entry, as two uniforms offset by 1. `block_of` gives the blocks of each run of kWordLanes lanes.
template <class BlockOf>
COOPFEED_INLINE void draw_uniforms(std::uint64_t seed, std::uint32_t stream,
                                   const BlockOf& block_of, const Items& items, Complex& first,
                                   Complex& second) {
  constexpr int kChains = kLanes / kWordLanes;
  std::array<std::array<Words, 4>, kChains> counters{};
  for (int chain = 0; chain < kChains; ++chain) {
    Words index;
    std::memcpy(&index, items.index.data() + std::ptrdiff_t{chain} * kWordLanes, sizeof index);
    counters[chain] = {index, index >> 32, block_of(chain), Words{} + stream};
  }
#pragma GCC unroll 10
  for (std::uint32_t round = 0; round < philox::kRounds; ++round) {
    const std::uint64_t key0 = seed + std::uint64_t{round} * philox::kKeyStep[0];
    const std::uint64_t key1 = (seed >> 32) + std::uint64_t{round} * philox::kKeyStep[1];
    for (auto& x : counters) {
      const Words low = wide_product(x[0], philox::kMultiplier[0]);
      const Words high = wide_product(x[2], philox::kMultiplier[1]);
      x = {(high >> 32) ^ (x[1] ^ key0), high, (low >> 32) ^ (x[3] ^ key1), low};
    }
  }
  for (int chain = 0; chain < kChains; ++chain) {
    const int lane = chain * kWordLanes;
    store_uniform(counters[chain][0], first.re.data() + lane);
    store_uniform(counters[chain][1], first.im.data() + lane);
    store_uniform(counters[chain][2], second.re.data() + lane);
    store_uniform(counters[chain][3], second.im.data() + lane);
  }
}

// Taylor coefficients in x² of cos x (parity 0) and sin x / x (parity 1). Eight reach rounding
// for |x| ≤ π/4.
constexpr std::array<double, 8> trigonometric_series(int parity) {
  std::array<double, 8> series{1};
  for (int k = 1; k < 8; ++k) {
    series[k] = -series[k - 1] / ((2 * k + parity) * (2 * k + parity - 1));
  }
  return series;
}

// exp(2πi·turns) for |turns| ≤ ½, by doubling a quarter of the angle twice.
COOPFEED_INLINE Complex phasor(const Real& turns) {
  constexpr double kQuarterTurn = 1.5707963267948966;
  constexpr auto kCosine = trigonometric_series(0);
  constexpr auto kSine = trigonometric_series(1);
  const Real angle = kQuarterTurn * turns;
  const Real angle2 = angle * angle;
  const Real sine = angle * polynomial(angle2, kSine);
  const Real half_sine = 2 * sine * polynomial(angle2, kCosine);
  const Real half_cosine = 1 - 2 * sine * sine;
  return {1 - 2 * half_sine * half_sine, 2 * half_sine * half_cosine};
}

template <class BlockOf>
COOPFEED_INLINE void draw_from_blocks(std::uint64_t seed, std::uint32_t stream, const Items& items,
                                      const BlockOf& first_block_of, Matrix& out) {
  Complex* entries = out.col(0);
  const int count = out.size();
  Complex spare;
  for (int i = 0; i < count; i += 2) {
    const auto block = static_cast<std::uint32_t>(i / 2);
    draw_uniforms(
        seed, stream, [&](int chain) { return first_block_of(chain) + block; }, items, entries[i],
        i + 1 < count ? entries[i + 1] : spare);
  }
  // Box-Muller, in separate passes so that consecutive entries overlap in the pipeline.
  for (int i = 0; i < count; ++i) {
    entries[i].re = -log(entries[i].re - 1);
  }
  for (int i = 0; i < count; ++i) {
    entries[i] = phasor(entries[i].im - 1.5) * Real(sqrt(entries[i].re));
  }
}

// Long items are drawn in pieces, one a lane. Then even a single item fills the lanes and the
// threads, and Ctrl-C is noticed within it.
constexpr int kPieceLength = 64;
constexpr int kLongItem = 16 * kPieceLength;

// The pieces of all items are numbered in one sequence.
COOPFEED_KERNEL void draw_pieces(std::uint64_t seed, std::uint32_t stream, std::int64_t first,
                                 std::int64_t length, const Items& pieces, Matrix& values,
                                 Scalar* out) {
  const auto per_item = ceil_div<std::int64_t>(length, kPieceLength);
  Items items;
  std::array<std::uint64_t, kLanes> blocks{};
  for (int lane = 0; lane < kLanes; ++lane) {
    items.index[lane] = first + pieces.index[lane] / per_item;
    blocks[lane] = pieces.index[lane] % per_item * (kPieceLength / 2);
  }
  const auto first_block_of = [&](std::ptrdiff_t chain) {
    Words words;
    std::memcpy(&words, blocks.data() + chain * kWordLanes, sizeof words);
    return words;
  };
  draw_from_blocks(seed, stream, items, first_block_of, values);
  for (int lane = 0; lane < pieces.count; ++lane) {
    const auto start = static_cast<std::int64_t>(2 * blocks[lane]);
    Scalar* piece = out + (items.index[lane] - first) * length + start;
    for (int i = 0; i < std::min<std::int64_t>(kPieceLength, length - start); ++i) {
      piece[i] = {values(i, 0).re[lane], values(i, 0).im[lane]};
    }
  }
}

}  // namespace

COOPFEED_KERNEL void draw_gaussians(std::uint64_t seed, std::uint32_t stream, const Items& items,
                                    Matrix& out) {
  draw_from_blocks(seed, stream, items, [](int /*chain*/) { return Words{}; }, out);
}

void draw_codewords(std::uint64_t seed, const Items& items, Matrix& out) {
  draw_gaussians(seed, codebook_stream(out.rows(), out.cols()), items, out);
  gram_schmidt(out);
}

void gaussian_batch(const Runner& runner, std::uint64_t seed, std::uint32_t stream,
                    std::int64_t first, std::int64_t count, int length, Scalar* out) {
  if (length >= kLongItem) {
    const std::int64_t total = count * ceil_div<std::int64_t>(length, kPieceLength);
    for_each_group(runner, total, 4.0 * kPieceLength, [&] {
      return [&, values = Matrix(kPieceLength, 1)](const Items& pieces) mutable {
        draw_pieces(seed, stream, first, length, pieces, values, out);
      };
    });
    return;
  }
  for_each_group(runner, count, 4.0 * length, [&] {
    return [&, values = Matrix(length, 1)](const Items& items) mutable {
      draw_gaussians(seed, stream, Items::range(first + items.index[0], first + count), values);
      values.store(out, items);
    };
  });
}

}  // namespace coopfeed
