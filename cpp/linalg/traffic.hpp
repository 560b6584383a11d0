// Moves one number a lane between arrays and registers. `at(lane)` gives a lane's address.
#pragma once

#include "core/lanes.hpp"

namespace coopfeed {

// For T one of float, double and their complex types: its real type, and its eight lanes.
template <class T>
using PartOf = decltype(std::real(T()));
template <class T>
using EntryOf = std::conditional_t<std::is_floating_point_v<T>, Real, Complex>;

#ifdef COOPFEED_AVX2
COOPFEED_INLINE __m256d read_pair(const Scalar* low, const Scalar* high) {
  return _mm256_loadu2_m128d(reinterpret_cast<const double*>(high),
                             reinterpret_cast<const double*>(low));
}
COOPFEED_INLINE __m256d read_pair(const std::complex<float>* low, const std::complex<float>* high) {
  const __m128 half = _mm_castsi128_ps(_mm_loadu_si64(low));
  return _mm256_cvtps_pd(_mm_movelh_ps(half, _mm_castsi128_ps(_mm_loadu_si64(high))));
}
COOPFEED_INLINE void write_pair(__m256d pair, Scalar* low, Scalar* high) {
  _mm256_storeu2_m128d(reinterpret_cast<double*>(high), reinterpret_cast<double*>(low), pair);
}
COOPFEED_INLINE void write_pair(__m256d pair, std::complex<float>* low, std::complex<float>* high) {
  const __m128 both = _mm256_cvtpd_ps(pair);
  _mm_storeu_si64(low, _mm_castps_si128(both));
  _mm_storeu_si64(high, _mm_castps_si128(_mm_movehl_ps(both, both)));
}
#endif

template <class At>
COOPFEED_INLINE auto read_entry(const At& at) {
  using Entry = EntryOf<std::decay_t<decltype(*at(0))>>;
  Entry entry;
#ifdef COOPFEED_AVX2
  for (int half = 0, lane = 0; half < 2; ++half, lane += 4) {
    if constexpr (kIsComplex<Entry>) {
      const __m256d even = read_pair(at(lane), at(lane + 2));
      const __m256d odd = read_pair(at(lane + 1), at(lane + 3));
      entry.re.packet(half) = _mm256_unpacklo_pd(even, odd);
      entry.im.packet(half) = _mm256_unpackhi_pd(even, odd);
    } else if constexpr (sizeof(*at(0)) == sizeof(float)) {
      entry.packet(half) =
          _mm256_cvtps_pd(_mm_setr_ps(*at(lane), *at(lane + 1), *at(lane + 2), *at(lane + 3)));
    } else {
      entry.packet(half) = _mm256_setr_pd(*at(lane), *at(lane + 1), *at(lane + 2), *at(lane + 3));
    }
  }
#else
  for (int lane = 0; lane < kLanes; ++lane) {
    real_part(entry)[lane] = std::real(*at(lane));
    if constexpr (kIsComplex<Entry>) {
      entry.im[lane] = at(lane)->imag();
    }
  }
#endif
  return entry;
}

template <class At>
COOPFEED_INLINE void write_entry(const Complex& entry, const At& at) {
#ifdef COOPFEED_AVX2
  for (int half = 0, lane = 0; half < 2; ++half, lane += 4) {
    const __m256d re = entry.re.packet(half);
    const __m256d im = entry.im.packet(half);
    write_pair(_mm256_unpacklo_pd(re, im), at(lane), at(lane + 2));
    write_pair(_mm256_unpackhi_pd(re, im), at(lane + 1), at(lane + 3));
  }
#else
  for (int lane = 0; lane < kLanes; ++lane) {
    *at(lane) = Scalar(entry.re[lane], entry.im[lane]);
  }
#endif
}

template <class At>
COOPFEED_INLINE void write_entry(const Real& entry, const At& at) {
  // Converted together, before they part.
  std::array<std::decay_t<decltype(*at(0))>, kLanes> values{};
  for (int lane = 0; lane < kLanes; ++lane) {
    values[lane] = entry[lane];
  }
  for (int lane = 0; lane < kLanes; ++lane) {
    *at(lane) = values[lane];
  }
}

}  // namespace coopfeed
