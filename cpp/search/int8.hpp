// The only instruction-set-specific part of the search: 16-bit vectors, and dot products of a few
// 8-bit query rows with a block of 32 8-bit codewords.
//
// A block holds 64 bytes for each pair of coordinates: the two bytes of each codeword in turn. A
// row is one word of bias, then one word for each pair; the rows of eight queries are interleaved,
// as the lanes write them. encoding.hpp scales both so that nothing here overflows or saturates.
// The kernels in screens/ read the same layout.
#pragma once

#include <cstring>

#include "core/lanes.hpp"

#ifdef COOPFEED_NEON
#include <arm_neon.h>
#endif

namespace coopfeed::int8 {

constexpr int kBlock = 32;
constexpr std::ptrdiff_t kPairBytes = std::ptrdiff_t{2} * kBlock;

#ifdef COOPFEED_AVX2
constexpr int kWidth = 16;
#else
constexpr int kWidth = 8;
#endif
constexpr int kVectors = kBlock / kWidth;
using Shorts = std::int16_t __attribute__((vector_size(2 * kWidth)));

constexpr std::ptrdiff_t kWordStride = kLanes;
// Unsigned, so that shifts and wrapping are defined; negative values are two's complement.
using Ints = std::array<std::uint32_t, kLanes>;
using Words = std::uint32_t __attribute__((vector_size(sizeof(Shorts))));

template <std::size_t Rows>
using Sums = std::array<std::array<Shorts, kVectors>, Rows>;
template <std::size_t Rows>
using RowPointers = std::array<const std::int32_t*, Rows>;

COOPFEED_INLINE Shorts splat(std::int16_t value) { return Shorts{} + value; }
COOPFEED_INLINE Shorts max(Shorts a, Shorts b) { return a > b ? a : b; }
COOPFEED_INLINE void store(std::int16_t* to, Shorts a) { std::memcpy(to, &a, sizeof a); }

// Twice in a word, because a 32-bit broadcast is a plain load and a 16-bit one is not.
COOPFEED_INLINE Words pair_word(Words even, Words odd) {
  const Words half = (even & 0xFF) | (odd & 0xFF) << 8;
  return half | half << 16;
}

#ifdef COOPFEED_AVX2

// vpmaddubsw multiplies unsigned by signed bytes and adds neighbours. So the codes are offset by
// 128, and the bias takes that offset out again.
COOPFEED_INLINE void put_codes(std::uint8_t* pair, int slot, const Real& even, const Real& odd) {
  const Real both = even + 256 * odd + 128 * 257;
  const __m128i low = _mm256_cvtpd_epi32(_mm256_load_pd(both.data()));
  const __m128i high = _mm256_cvtpd_epi32(_mm256_load_pd(both.data() + 4));
  _mm_storeu_si128(reinterpret_cast<__m128i*>(pair + std::ptrdiff_t{2} * slot),
                   _mm_packus_epi32(low, high));
}

COOPFEED_INLINE void to_integers(const Real& values, Ints& out) {
  _mm256_storeu_si256(
      reinterpret_cast<__m256i*>(out.data()),
      _mm256_set_m128i(_mm256_cvtpd_epi32(values.packet(1)), _mm256_cvtpd_epi32(values.packet(0))));
}

COOPFEED_INLINE Words bias_word(Words row_sum) {
  const Words half = (-row_sum << 7) & 0xFFFF;
  return half | half << 16;
}

// With four rows: 8 accumulators, 2 codeword registers, a broadcast and a product, which leaves
// 4 of the 16 for the caller's maxima. The sums wrap on the way; the final value fits.
template <std::size_t Rows>
COOPFEED_INLINE Sums<Rows> dot_block(const std::uint8_t* codes, int pairs,
                                     const RowPointers<Rows>& rows) {
  Sums<Rows> sums;
  for (std::size_t r = 0; r < Rows; ++r) {
    sums[r][0] = sums[r][1] = reinterpret_cast<Shorts>(_mm256_set1_epi32(rows[r][0]));
  }
  const auto* block = reinterpret_cast<const __m256i*>(codes);
#pragma GCC unroll 32
  for (std::ptrdiff_t pair = 0; pair < pairs; ++pair) {
    const __m256i low = _mm256_load_si256(block + 2 * pair);
    const __m256i high = _mm256_load_si256(block + 2 * pair + 1);
    for (std::size_t r = 0; r < Rows; ++r) {
      const __m256i query = _mm256_set1_epi32(rows[r][(1 + pair) * kWordStride]);
      for (int v = 0; v < kVectors; ++v) {
        // Spelled out, because the compiler would regroup the sums and spill them.
        Shorts sum = sums[r][v];
        asm("vpaddw %1, %0, %0"
            : "+x"(sum)
            : "x"(_mm256_maddubs_epi16(v == 0 ? low : high, query)));
        sums[r][v] = sum;
      }
    }
  }
  return sums;
}

// floor(a·b/2¹⁶)
COOPFEED_INLINE Shorts high_product(Shorts a, Shorts b) {
  return reinterpret_cast<Shorts>(
      _mm256_mulhi_epi16(reinterpret_cast<__m256i>(a), reinterpret_cast<__m256i>(b)));
}

// a·b/2¹⁵, to the nearest integer. Neither may be −2¹⁵.
COOPFEED_INLINE Shorts fraction_product(Shorts a, Shorts b) {
  return reinterpret_cast<Shorts>(
      _mm256_mulhrs_epi16(reinterpret_cast<__m256i>(a), reinterpret_cast<__m256i>(b)));
}

COOPFEED_INLINE int largest(Shorts a) {
  // Flipping all bits but the sign turns the signed maximum into the unsigned minimum.
  const auto x = reinterpret_cast<__m256i>(a);
  const __m128i half = _mm_max_epi16(_mm256_castsi256_si128(x), _mm256_extracti128_si256(x, 1));
  const __m128i least = _mm_minpos_epu16(_mm_xor_si128(half, _mm_set1_epi16(0x7FFF)));
  return static_cast<std::int16_t>(_mm_cvtsi128_si32(least) ^ 0x7FFF);
}

COOPFEED_INLINE bool any_above(const std::int16_t* scores, std::int16_t limit) {
  const auto* block = reinterpret_cast<const __m256i*>(scores);
  const __m256i most = _mm256_max_epi16(_mm256_loadu_si256(block), _mm256_loadu_si256(block + 1));
  return _mm256_movemask_epi8(_mm256_cmpgt_epi16(most, _mm256_set1_epi16(limit))) != 0;
}

// Bit i is set where score i of a block exceeds `limit`.
COOPFEED_INLINE std::uint32_t above(const std::int16_t* scores, std::int16_t limit) {
  const auto* block = reinterpret_cast<const __m256i*>(scores);
  const __m256i bar = _mm256_set1_epi16(limit);
  const __m256i bytes = _mm256_packs_epi16(_mm256_cmpgt_epi16(_mm256_loadu_si256(block), bar),
                                           _mm256_cmpgt_epi16(_mm256_loadu_si256(block + 1), bar));
  return _mm256_movemask_epi8(_mm256_permute4x64_epi64(bytes, 0xD8));
}

#else

// Signed bytes, so no bias is needed.
COOPFEED_INLINE void put_codes(std::uint8_t* pair, int slot, const Real& even, const Real& odd) {
  std::array<std::uint16_t, kLanes> both{};
  for (int lane = 0; lane < kLanes; ++lane) {
    both[lane] = (static_cast<int>(even[lane]) & 0xFF) | (static_cast<int>(odd[lane]) & 0xFF) << 8;
  }
  std::memcpy(pair + std::ptrdiff_t{2} * slot, both.data(), sizeof both);
}

COOPFEED_INLINE void to_integers(const Real& values, Ints& out) {
  for (int lane = 0; lane < kLanes; ++lane) {
    out[lane] = static_cast<std::int32_t>(values[lane]);
  }
}

COOPFEED_INLINE Words bias_word(Words /*row_sum*/) { return Words{}; }

using Halves = std::uint16_t __attribute__((vector_size(sizeof(Shorts))));

// The lower or the upper byte of each 16 bits, with its sign.
COOPFEED_INLINE Shorts signed_byte(Halves both, int half) {
  return reinterpret_cast<Shorts>(half == 0 ? both << 8 : both) >> 8;
}

// With four rows: 16 accumulators, of NEON's 32 registers.
template <std::size_t Rows>
COOPFEED_INLINE Sums<Rows> dot_block(const std::uint8_t* codes, int pairs,
                                     const RowPointers<Rows>& rows) {
  Sums<Rows> sums{};
  for (int pair = 0; pair < pairs; ++pair, codes += kPairBytes) {
#ifdef COOPFEED_NEON
    const int8x16x2_t low = vld2q_s8(reinterpret_cast<const std::int8_t*>(codes));
    const int8x16x2_t high = vld2q_s8(reinterpret_cast<const std::int8_t*>(codes + kBlock));
    for (int half = 0; half < 2; ++half) {
      for (std::size_t r = 0; r < Rows; ++r) {
        const auto* word = reinterpret_cast<const std::int8_t*>(rows[r] + (1 + pair) * kWordStride);
        const int8x16_t query = vld1q_dup_s8(word + half);
        sums[r][0] = vmlal_s8(sums[r][0], vget_low_s8(low.val[half]), vget_low_s8(query));
        sums[r][1] = vmlal_high_s8(sums[r][1], low.val[half], query);
        sums[r][2] = vmlal_s8(sums[r][2], vget_low_s8(high.val[half]), vget_low_s8(query));
        sums[r][3] = vmlal_high_s8(sums[r][3], high.val[half], query);
      }
    }
#else
#pragma GCC unroll 8
    for (std::size_t r = 0; r < Rows; ++r) {
      const auto query = reinterpret_cast<Halves>(Words{} + rows[r][(1 + pair) * kWordStride]);
#pragma GCC unroll 4
      for (std::ptrdiff_t v = 0; v < kVectors; ++v) {
        Halves both;
        std::memcpy(&both, codes + v * sizeof both, sizeof both);
        sums[r][v] += signed_byte(both, 0) * signed_byte(query, 0) +
                      signed_byte(both, 1) * signed_byte(query, 1);
      }
    }
#endif
  }
  return sums;
}

COOPFEED_INLINE Shorts high_product(Shorts a, Shorts b) {
#if defined(COOPFEED_NEON)
  return vshrq_n_s16(vqdmulhq_s16(a, b), 1);
#elif defined(__SSE2__)
  return reinterpret_cast<Shorts>(
      _mm_mulhi_epi16(reinterpret_cast<__m128i>(a), reinterpret_cast<__m128i>(b)));
#else
  for (int i = 0; i < kWidth; ++i) {
    a[i] = static_cast<std::int16_t>(a[i] * b[i] >> 16);
  }
  return a;
#endif
}

COOPFEED_INLINE Shorts fraction_product(Shorts a, Shorts b) {
#ifdef COOPFEED_NEON
  return vqrdmulhq_s16(a, b);
#else
  const Halves low = reinterpret_cast<Halves>(a) * reinterpret_cast<Halves>(b);
  return 2 * high_product(a, b) + reinterpret_cast<Shorts>(((low >> 14) + 1) >> 1);
#endif
}

COOPFEED_INLINE int largest(Shorts a) {
#ifdef COOPFEED_NEON
  return vmaxvq_s16(a);
#else
  int best = a[0];
  for (int i = 1; i < kWidth; ++i) {
    best = std::max<int>(best, a[i]);
  }
  return best;
#endif
}

COOPFEED_INLINE bool any_above(const std::int16_t* scores, std::int16_t limit) {
  std::array<Shorts, kVectors> block{};
  std::memcpy(block.data(), scores, sizeof block);
  return largest(max(max(block[0], block[1]), max(block[2], block[3]))) > limit;
}

COOPFEED_INLINE std::uint32_t above(const std::int16_t* scores, std::int16_t limit) {
  std::uint32_t bits = 0;
  for (int i = 0; i < kBlock; ++i) {
    bits |= static_cast<std::uint32_t>(scores[i] > limit) << i;
  }
  return bits;
}

#endif

// Writes one row for each of eight queries. `Turned` replaces each pair (a, b) with (b, −a).
template <bool Turned>
COOPFEED_INLINE void write_row(const Ints* values, int pairs, std::int32_t* row) {
  for (std::size_t lane = 0; lane < kLanes; lane += sizeof(Words) / sizeof(std::int32_t)) {
    Words sum{};
    for (std::ptrdiff_t pair = 0; pair < pairs; ++pair) {
      Words a;
      Words b;
      std::memcpy(&a, &values[2 * pair][lane], sizeof a);
      std::memcpy(&b, &values[2 * pair + 1][lane], sizeof b);
      sum += Turned ? b - a : a + b;
      const Words word = Turned ? pair_word(b, -a) : pair_word(a, b);
      std::memcpy(row + (1 + pair) * kWordStride + lane, &word, sizeof word);
    }
    const Words bias = bias_word(sum);
    std::memcpy(row + lane, &bias, sizeof bias);
  }
}

// Bit b is set where block b has a score above `limit`, for up to 32 blocks. Hits are rare and
// unpredictable, so this takes no branch on them.
COOPFEED_INLINE std::uint32_t blocks_above(const std::int16_t* scores, int count,
                                           std::int16_t limit) {
  std::uint32_t blocks = 0;
  for (int start = (count - 1) / kBlock * kBlock; start >= 0; start -= kBlock) {
    blocks = 2 * blocks + static_cast<std::uint32_t>(any_above(scores + start, limit));
  }
  return blocks;
}
constexpr int kSpan = 32 * kBlock;

// Calls `visit(position)` for each of the first `count` scores that exceeds `limit`, given their
// blocks_above().
template <class Visit>
COOPFEED_INLINE void for_each_in_blocks(std::uint32_t blocks, const std::int16_t* scores, int count,
                                        std::int16_t limit, const Visit& visit) {
  for (; blocks != 0; blocks &= blocks - 1) {
    const int start = kBlock * __builtin_ctz(blocks);
    for (std::uint32_t bits = above(scores + start, limit); bits != 0; bits &= bits - 1) {
      const int position = start + __builtin_ctz(bits);
      if (position < count) {
        visit(position);
      }
    }
  }
}

// The same for any number of scores, in rising order.
template <class Visit>
COOPFEED_INLINE void for_each_above(const std::int16_t* scores, int count, std::int16_t limit,
                                    const Visit& visit) {
  for (int first = 0; first < count; first += kSpan, scores += kSpan) {
    const int length = std::min(kSpan, count - first);
    for_each_in_blocks(blocks_above(scores, length, limit), scores, length, limit,
                       [&](int position) { visit(first + position); });
  }
}

}  // namespace coopfeed::int8
