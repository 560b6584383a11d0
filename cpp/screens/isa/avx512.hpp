// A block's 32 scores in one 512-bit register. SIMDe stands in for the instructions in tests.
#pragma once

#ifdef COOPFEED_SIMDE
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>
#else
#include <immintrin.h>
#endif

#include "screens/isa/sweep.hpp"

namespace coopfeed::screens {
namespace {

struct Avx512 {
  using Shorts = std::int16_t __attribute__((vector_size(64)));
  static constexpr int kVectors = 1;

  static COOPFEED_INLINE __m512i bits(Shorts a) { return reinterpret_cast<__m512i>(a); }
  static COOPFEED_INLINE Shorts shorts(__m512i a) { return reinterpret_cast<Shorts>(a); }

  static COOPFEED_INLINE Shorts max(Shorts a, Shorts b) {
    return shorts(_mm512_max_epi16(bits(a), bits(b)));
  }
  static COOPFEED_INLINE Shorts high_square(Shorts a) {
    return shorts(_mm512_mulhi_epi16(bits(a), bits(a)));
  }

  static COOPFEED_INLINE int largest(Shorts a) {
    struct {
      __m256i low, high;
    } halves;
    __builtin_memcpy(&halves, &a, sizeof a);
    const __m256i half = _mm256_max_epi16(halves.low, halves.high);
    const __m128i quarter =
        _mm_max_epi16(_mm256_castsi256_si128(half), _mm256_extracti128_si256(half, 1));
    // Flipping all bits but the sign turns the signed maximum into the unsigned minimum.
    const __m128i least = _mm_minpos_epu16(_mm_xor_si128(quarter, _mm_set1_epi16(0x7FFF)));
    return static_cast<std::int16_t>(_mm_cvtsi128_si32(least) ^ 0x7FFF);
  }
};

}  // namespace
}  // namespace coopfeed::screens
