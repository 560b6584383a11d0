// vpdpbusd does 64 multiply-adds in one step, where AVX-512BW takes two. It needs four coordinates
// side by side, so two pairs are interleaved as they are loaded, once for all queries.
#include "screens/isa/avx512.hpp"

// NOLINTBEGIN(modernize-avoid-c-arrays): see sweep.hpp
namespace coopfeed::screens {
namespace {

// Regrouping the queries' rows costs about as much as VNNI saves on this many codewords.
constexpr int kTooFewCodewords = 2 * kBlock;

class QuadDots : public Avx512 {
 public:
  static constexpr int kQueries = kMaxQueries;

  // The rows' own bias is right only modulo 2¹⁶, and these sums have 32 bits.
  COOPFEED_INLINE QuadDots(const std::int32_t* const* rows, std::ptrdiff_t offset, int pairs)
      : quads_(rows, offset, pairs) {
    __m128i sums = _mm_setzero_si128();
    for (int pair = 0; pair < pairs; pair += 2) {
      const __m128i words =
          _mm_load_si128(reinterpret_cast<const __m128i*>(quads_.words[pair / 2]));
      const __m128i halves = _mm_maddubs_epi16(_mm_set1_epi8(1), words);
      sums = _mm_add_epi32(sums, _mm_madd_epi16(halves, _mm_set1_epi16(-128)));
    }
    __builtin_memcpy(biases_, &sums, sizeof sums);
  }

  COOPFEED_INLINE void multiply(const std::uint8_t* codes, int pairs,
                                Shorts (&sums)[kQueries][kVectors]) const {
    Ints low[kQueries];
    Ints high[kQueries];
    for (int q = 0; q < kQueries; ++q) {
      low[q] = high[q] = Ints{} + biases_[q];
    }
    const auto add = [&](const std::int32_t* words, __m512i first, __m512i second) {
      const __m512i low_codes = _mm512_unpacklo_epi16(first, second);
      const __m512i high_codes = _mm512_unpackhi_epi16(first, second);
      for (int q = 0; q < kQueries; ++q) {
        const __m512i query = _mm512_set1_epi32(words[q]);
        low[q] = plus_products(low[q], low_codes, query);
        high[q] = plus_products(high[q], high_codes, query);
      }
    };
    for (int quad = 0; quad < pairs / 2; ++quad, codes += 2 * kPairBytes) {
      add(quads_.words[quad], _mm512_loadu_si512(codes), _mm512_loadu_si512(codes + kPairBytes));
    }
    if (pairs % 2 != 0) {
      add(quads_.words[pairs / 2], _mm512_loadu_si512(codes), _mm512_setzero_si512());
    }
    // Packing undoes the interleaving's order, and every sum fits 16 bits.
    for (int q = 0; q < kQueries; ++q) {
      sums[q][0] = shorts(_mm512_packs_epi32(reinterpret_cast<__m512i>(low[q]),
                                             reinterpret_cast<__m512i>(high[q])));
    }
  }

 private:
  // As __m512i, GCC would keep two copies of each sum.
  using Ints = std::int32_t __attribute__((vector_size(64)));

  static COOPFEED_INLINE Ints plus_products(Ints sum, __m512i codes, __m512i query) {
    return reinterpret_cast<Ints>(
        _mm512_dpbusd_epi32(reinterpret_cast<__m512i>(sum), codes, query));
  }

  Quads<kQueries> quads_;
  std::int32_t biases_[kQueries];
};

}  // namespace

// Fewer queries neither repay the interleaving nor hide the instruction's latency.
void score_avx512vnni(const Job& job) {
  if (job.queries == kMaxQueries && job.count > kTooFewCodewords) {
    sweep<QuadDots>(job);
  } else {
    score_avx512(job);
  }
}

}  // namespace coopfeed::screens
// NOLINTEND(modernize-avoid-c-arrays)
