// Two SIMD registers of floats, for estimates whose error is bounded. No result comes from these.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>

#include "core/real.hpp"

namespace coopfeed {

#ifdef COOPFEED_AVX2
constexpr int kFloatWidth = 8;
#else
constexpr int kFloatWidth = 4;
#endif
using Floats = float __attribute__((vector_size(4 * kFloatWidth)));
using FloatBits = std::uint32_t __attribute__((vector_size(sizeof(Floats))));
using SignedBits = std::int32_t __attribute__((vector_size(sizeof(Floats))));

// Even lanes are in one register and odd lanes in the other. Their work overlaps in the pipeline.
struct Singles {
  static constexpr int kCount = 2 * kFloatWidth;

  Singles() {}  // NOLINT(modernize-use-equals-default): scratch arrays start uninitialised
  COOPFEED_INLINE Singles(double value)
      : even(static_cast<float>(value) - Floats{}), odd(static_cast<float>(value) - Floats{}) {}
  COOPFEED_INLINE Singles(Floats even_lanes, Floats odd_lanes) : even(even_lanes), odd(odd_lanes) {}
  // Register by register: GCC would copy the whole through the stack.
  COOPFEED_INLINE Singles(const Singles& other) { *this = other; }
  // NOLINTNEXTLINE(bugprone-unhandled-self-assignment,modernize-use-equals-default)
  COOPFEED_INLINE Singles& operator=(const Singles& other) {
    even = other.even;
    odd = other.odd;
    return *this;
  }

  float operator[](int lane) const {
    std::array<float, kFloatWidth> half{};
    std::memcpy(half.data(), lane % 2 == 0 ? &even : &odd, sizeof half);
    return half[lane / 2];
  }

  Floats even;
  Floats odd;
};

COOPFEED_INLINE Floats larger(Floats a, Floats b) {
#ifdef COOPFEED_AVX2
  return _mm256_max_ps(a, b);
#else
  return a > b ? a : b;
#endif
}

COOPFEED_INLINE Floats root(Floats a) {
#ifdef COOPFEED_AVX2
  return _mm256_sqrt_ps(a);
#else
  Floats result{};
  for (int i = 0; i < kFloatWidth; ++i) {
    result[i] = std::sqrt(a[i]);
  }
  return result;
#endif
}

COOPFEED_INLINE Floats magnitude(Floats a) {
  return reinterpret_cast<Floats>(reinterpret_cast<FloatBits>(a) & 0x7FFFFFFF);
}

COOPFEED_INLINE Singles operator+(const Singles& a, const Singles& b) {
  return {a.even + b.even, a.odd + b.odd};
}
COOPFEED_INLINE Singles operator-(const Singles& a, const Singles& b) {
  return {a.even - b.even, a.odd - b.odd};
}
COOPFEED_INLINE Singles operator*(const Singles& a, const Singles& b) {
  return {a.even * b.even, a.odd * b.odd};
}
COOPFEED_INLINE Singles operator/(const Singles& a, const Singles& b) {
  return {a.even / b.even, a.odd / b.odd};
}
COOPFEED_INLINE Singles& operator+=(Singles& a, const Singles& b) { return a = a + b; }
COOPFEED_INLINE Singles max(const Singles& a, const Singles& b) {
  return {larger(a.even, b.even), larger(a.odd, b.odd)};
}
COOPFEED_INLINE Singles abs(const Singles& a) { return {magnitude(a.even), magnitude(a.odd)}; }
COOPFEED_INLINE Singles sqrt(const Singles& a) { return {root(a.even), root(a.odd)}; }

COOPFEED_INLINE double lane_max(const Singles& a) {
  const Floats both = larger(a.even, a.odd);
  float most = both[0];
  for (int i = 1; i < kFloatWidth; ++i) {
    most = std::max(most, both[i]);
  }
  return most;
}

// Bit i is set where lane i of one register is not negative.
COOPFEED_INLINE std::uint32_t not_negative(Floats a) {
#ifdef COOPFEED_AVX2
  return _mm256_movemask_ps(a) ^ 0xFF;
#else
  std::uint32_t bits = 0;
  for (int i = 0; i < kFloatWidth; ++i) {
    bits |= static_cast<std::uint32_t>(!std::signbit(a[i])) << i;
  }
  return bits;
#endif
}

struct ComplexSingles {
  Singles re;
  Singles im;
};

COOPFEED_INLINE Singles abs2(const ComplexSingles& a) { return a.re * a.re + a.im * a.im; }

COOPFEED_INLINE Singles squared_norm(const ComplexSingles* a, int length) {
  Singles re = a[0].re * a[0].re;
  Singles im = a[0].im * a[0].im;
  for (int i = 1; i < length; ++i) {
    re += a[i].re * a[i].re;
    im += a[i].im * a[i].im;
  }
  return re + im;
}

}  // namespace coopfeed
