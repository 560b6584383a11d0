#include "linalg/rough.hpp"

namespace coopfeed {
namespace {

// The upper halves of the products. AVX2 swaps the middle lanes of each four, which saves a
// shuffle: two rounds undo it, and meanwhile the lower halves wait in the order they are needed in.
#ifdef COOPFEED_AVX2
COOPFEED_INLINE FloatBits upper_product(FloatBits a, std::uint32_t b) {
  const auto x = reinterpret_cast<__m256i>(a);
  const __m256i factor = _mm256_set1_epi32(static_cast<int>(b));
  return reinterpret_cast<FloatBits>(_mm256_shuffle_ps(
      _mm256_castsi256_ps(_mm256_mul_epu32(x, factor)),
      _mm256_castsi256_ps(_mm256_mul_epu32(_mm256_srli_epi64(x, 32), factor)), 0xDD));
}
COOPFEED_INLINE FloatBits in_upper_order(FloatBits a) {
  return reinterpret_cast<FloatBits>(_mm256_shuffle_epi32(reinterpret_cast<__m256i>(a), 0xD8));
}
#else
COOPFEED_INLINE FloatBits upper_product(FloatBits a, std::uint32_t b) {
#if defined(__SSE2__)
  const auto x = reinterpret_cast<__m128i>(a);
  const __m128i factor = _mm_set1_epi32(static_cast<int>(b));
  return reinterpret_cast<FloatBits>(
      _mm_shuffle_ps(_mm_castsi128_ps(_mm_mul_epu32(_mm_unpacklo_epi32(x, x), factor)),
                     _mm_castsi128_ps(_mm_mul_epu32(_mm_unpackhi_epi32(x, x), factor)), 0xDD));
#elif defined(COOPFEED_NEON)
  return vuzp2q_u32(vreinterpretq_u32_u64(vmull_n_u32(vget_low_u32(a), b)),
                    vreinterpretq_u32_u64(vmull_high_n_u32(a, b)));
#else
  for (int i = 0; i < kFloatWidth; ++i) {
    a[i] = static_cast<std::uint32_t>(std::uint64_t{a[i]} * b >> 32);
  }
  return a;
#endif
}
COOPFEED_INLINE FloatBits in_upper_order(FloatBits a) { return a; }
#endif

// Keeps the compiler from regrouping the steps below. Long chains of dependent instructions fill
// the CPU's queue, so each step is taken for several registers before the next.
template <class Vector>
COOPFEED_INLINE Vector pinned(Vector a) {
#ifdef COOPFEED_AVX2
  asm volatile("" : "+x"(a));
#endif
  return a;
}

template <std::size_t Count, std::size_t Terms>
COOPFEED_INLINE std::array<Floats, Count> horner(const std::array<Floats, Count>& x,
                                                 const std::array<float, Terms>& coefficients) {
  std::array<Floats, Count> sum{};
  sum.fill(coefficients[Terms - 1] - Floats{});
#pragma GCC unroll 8
  for (std::size_t k = Terms - 1; k > 0; --k) {
    for (std::size_t i = 0; i < Count; ++i) {
      sum[i] = pinned(sum[i] * x[i] + coefficients[k - 1]);
    }
  }
  return sum;
}

COOPFEED_INLINE FloatBits bits_of(Floats a) { return reinterpret_cast<FloatBits>(a); }
COOPFEED_INLINE Floats floats_of(FloatBits a) { return reinterpret_cast<Floats>(a); }
COOPFEED_INLINE Floats as_signed(FloatBits word) {
  return __builtin_convertvector(reinterpret_cast<SignedBits>(word), Floats);
}
COOPFEED_INLINE Floats& half_of(Singles& a, std::size_t i) { return i % 2 == 0 ? a.even : a.odd; }

// Replaces the word in the real part of two entries with −log₂ u, for u = (word + ½)/2³². Read as
// signed, a word gives u below ½ and u − 1 above it, so no digit is lost at either end.
COOPFEED_INLINE void rough_logarithms(ComplexSingles* entries) {
  // Minimax for −log₂(1 + x)/x on [−½, 0], to 6.6e-6 of its value.
  constexpr std::array<float, 6> kLog = {-1.44268566F, 0.722639021F, -0.45253451F,
                                         0.581923639F, 0.448815502F, 1.22107948F};
  std::array<Floats, 4> x{};
  for (std::size_t i = 0; i < x.size(); ++i) {
    x[i] = pinned(as_signed(bits_of(half_of(entries[i / 2].re, i))));
  }
  for (Floats& fraction : x) {
    fraction = pinned(fraction * 0x1p-32F + 0x1p-33F);
  }
  std::array<Floats, 4> halvings{};
  for (std::size_t i = 0; i < x.size(); ++i) {
    const FloatBits bits = bits_of(x[i]);
    const Floats mantissa = floats_of((bits & 0x007FFFFF) | 0x3F000000);
    x[i] = pinned(reinterpret_cast<SignedBits>(bits) < 0 ? x[i] : mantissa - 1);
    halvings[i] = pinned(larger(as_signed(126 - (bits >> 23)), Floats{}));
  }
  const auto ratio = horner(x, kLog);
  for (std::size_t i = 0; i < x.size(); ++i) {
    half_of(entries[i / 2].re, i) = halvings[i] + x[i] * ratio[i];
  }
}

// Finishes Box-Muller, a quarter turn ahead of the true angle. The top bit of the word in the
// imaginary part gives the sign, and the others an angle within a quarter turn of zero.
COOPFEED_INLINE void rough_polar(ComplexSingles& entry) {
  // Minimax in t² for cos πt and sin πt / t on [−½, ½], to 6.8e-6 and 0.7e-6.
  constexpr std::array<float, 4> kCosine = {0.99999326F, -4.933938F, 4.041282F, -1.2221217F};
  constexpr std::array<float, 4> kSine = {3.141582F, -5.167143F, 2.5418985F, -0.5546345F};
  Singles radius = sqrt(entry.re);
  Singles t;
  for (std::size_t i = 0; i < 2; ++i) {
    const FloatBits word = bits_of(half_of(entry.im, i));
    half_of(t, i) = as_signed(word & 0x7FFFFFFF) * 0x1p-31F - 0.5F;
    half_of(radius, i) = floats_of(bits_of(half_of(radius, i)) ^ (word & 0x80000000));
  }
  const std::array<Floats, 2> squared{t.even * t.even, t.odd * t.odd};
  const auto cosine = horner(squared, kCosine);
  const auto sine = horner(squared, kSine);
  entry = {radius * Singles(cosine[0], cosine[1]), radius * t * Singles(sine[0], sine[1])};
}

// In separate passes, so that entries overlap in the pipeline, and on its own, so that the
// constants stay in registers.
__attribute__((noinline)) void rough_box_muller(ComplexSingles* entries, int count) {
  for (int i = 0; i < count; i += 2) {
    rough_logarithms(entries + i);
  }
  for (int i = 0; i < count; ++i) {
    rough_polar(entries[i]);
  }
}

// Modified Gram-Schmidt. Returns a bound on the sum of the sines of the angles between the columns
// and the true ones.
template <class Length>
COOPFEED_INLINE Singles rough_gram_schmidt(ComplexSingles* entries, Length rows, int cols,
                                           Singles* weights) {
  const double rounding = (5 * rows + 16) * 0x1p-24;          // of one projection
  std::array<Singles, RoughGenerator::kMostColumns> removed;  // the energy taken from each column
  std::fill_n(removed.begin(), cols, 0);
  Singles drift = 0;
  ComplexSingles* pivot = entries;
  Singles energy = squared_norm(pivot, rows);
  for (int j = 0; j < cols; ++j, pivot += rows) {
    const Singles inverse = 1 / energy;
    std::array<ComplexSingles, RoughGenerator::kMostColumns> shares;
    for (int k = 1; k < cols - j; ++k) {
      const ComplexSingles* column = pivot + k * rows;
      ComplexSingles direct{0, 0};
      ComplexSingles crossed{0, 0};
      for (int i = 0; i < rows; ++i) {
        direct.re += pivot[i].re * column[i].re;
        direct.im += pivot[i].re * column[i].im;
        crossed.re += pivot[i].im * column[i].im;
        crossed.im += pivot[i].im * column[i].re;
      }
      shares[k] = {direct.re + crossed.re, direct.im - crossed.im};
    }
    for (int k = 1; k < cols - j; ++k) {
      ComplexSingles* column = pivot + k * rows;
      const Singles re = shares[k].re * inverse;
      const Singles im = shares[k].im * inverse;
      ComplexSingles squares{0, 0};
      for (int i = 0; i < rows; ++i) {
        const ComplexSingles rest{column[i].re - pivot[i].re * re + pivot[i].im * im,
                                  column[i].im - pivot[i].re * im - pivot[i].im * re};
        column[i] = rest;
        if (k == 1) {
          squares.re += rest.re * rest.re;
          squares.im += rest.im * rest.im;
        }
      }
      if (k == 1) {
        energy = squares.re + squares.im;
      }
      removed[j + k] += re * shares[k].re + im * shares[k].im;
    }
    weights[j] = inverse;
    const Singles shortening = sqrt(1 + removed[j] * inverse);
    drift += (drift + RoughGenerator::kEntryError) * 1.01 * shortening + rounding;
  }
  return drift;
}

}  // namespace

RoughGenerator::RoughGenerator(std::uint64_t seed, int rows, int rank, int cols)
    : rows_(rows), cols_(cols), stream_(codebook_stream(rows, rank)), entries_(rows * cols + 1) {
  for (std::uint32_t round = 0; round < philox::kRounds; ++round) {
    for (int half = 0; half < 2; ++half) {
      keys_[round][half] =
          static_cast<std::uint32_t>(seed >> 32 * half) + round * philox::kKeyStep[half];
      wide_keys_[round][half] = FloatBits{} + keys_[round][half];
    }
  }
}

COOPFEED_KERNEL ComplexSingles* RoughGenerator::gaussians(std::uint32_t high, const LowWords& low) {
  const int count = rows_ * cols_;
  constexpr std::uint32_t kFirst = philox::kMultiplier[0];
  constexpr std::uint32_t kSecond = philox::kMultiplier[1];
  // In the first two rounds, each product depends on the index or on the block, never on both.
  if (block_words_.empty() || high != high_) {
    high_ = high;
    block_words_.resize(entries_.size() / 2);
    for (std::size_t block = 0; block < block_words_.size(); ++block) {
      const std::uint64_t first = std::uint64_t{kSecond} * block;
      const std::uint64_t second = kFirst * (first >> 32 ^ high ^ keys_[0][0]);
      block_words_[block] = {static_cast<std::uint32_t>(first),
                             static_cast<std::uint32_t>(second >> 32),
                             static_cast<std::uint32_t>(second)};
    }
  }
  std::array<std::array<FloatBits, 3>, 2> shared{};
  for (int chain = 0; chain < 2; ++chain) {
    const FloatBits index = chain == 0 ? low.even : low.odd;
    const FloatBits mixed = upper_product(index, kFirst) ^ (stream_ ^ keys_[0][1]);
    shared[chain] = {upper_product(mixed, kSecond) ^ keys_[1][0], mixed * kSecond,
                     index * kFirst ^ keys_[1][1]};
  }
  ComplexSingles* entries = entries_.data();
  for (int i = 0; i < count; i += 2) {
    const std::array<std::uint32_t, 3>& block = block_words_[i / 2];
    // Words 0 and 2 of each chain's counter, and words 1 and 3.
    std::array<FloatBits, 4> factors{};
    std::array<FloatBits, 4> others{};
    for (std::size_t chain = 0; chain < 2; ++chain) {
      factors[2 * chain] = shared[chain][0] ^ block[0];
      others[2 * chain] = shared[chain][1];
      factors[2 * chain + 1] = shared[chain][2] ^ block[1];
      others[2 * chain + 1] = FloatBits{} + block[2];
    }
#pragma GCC unroll 8
    for (int round = 2; round < philox::kRounds; ++round) {
      std::array<FloatBits, 4> uppers{};
      for (int n = 0; n < 4; ++n) {
        uppers[n] = pinned(upper_product(factors[n], philox::kMultiplier[n % 2]));
      }
      for (int n = 0; n < 4; ++n) {
        uppers[n ^ 1] = pinned(uppers[n ^ 1] ^ pinned(others[n] ^ wide_keys_[round][n % 2]));
        others[n] = pinned(factors[n ^ 1] * philox::kMultiplier[(n ^ 1) % 2]);
      }
      factors = {uppers[1], uppers[0], uppers[3], uppers[2]};
    }
    for (int n = 0; n < 2; ++n) {
      entries[i + n] = {
          {floats_of(factors[n]), floats_of(factors[n + 2])},
          {floats_of(in_upper_order(others[n])), floats_of(in_upper_order(others[n + 2]))}};
    }
  }
  rough_box_muller(entries, count);
  return entries;
}

COOPFEED_KERNEL const RoughGenerator::Codewords& RoughGenerator::codewords(std::uint32_t high,
                                                                           const LowWords& low) {
  ComplexSingles* entries = gaussians(high, low);
  codewords_.entries = entries;
  codewords_.error = std::sqrt(2.0) * with_length(rows_, [&](auto rows) {
                       return rough_gram_schmidt(entries, rows, cols_, codewords_.weights.data());
                     });
  return codewords_;
}

}  // namespace coopfeed
