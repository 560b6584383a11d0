// Numbers of eight independent problems side by side. Small matrices are too short to vectorize
// within, so each SIMD lane holds another matrix. No lane's result depends on its neighbours.
#pragma once

#include <algorithm>
#include <array>
#include <complex>
#include <cstdint>
#include <type_traits>

#include "core/real.hpp"

namespace coopfeed {

using Scalar = std::complex<double>;

struct Complex {
  Real re;
  Real im;
};

COOPFEED_INLINE Complex zero() { return {0, 0}; }
COOPFEED_INLINE Complex held(const Complex& a) { return {held(a.re), held(a.im)}; }
COOPFEED_INLINE Complex conj(const Complex& a) { return {a.re, -a.im}; }
COOPFEED_INLINE Real abs2(const Complex& a) { return a.re * a.re + a.im * a.im; }
COOPFEED_INLINE Complex operator*(const Complex& a, const Real& b) { return {a.re * b, a.im * b}; }
COOPFEED_INLINE Complex operator*(const Complex& a, const Complex& b) {
  return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

// sum + a·b, and its variants, each written to contract into four fused multiply-adds.
COOPFEED_INLINE Complex plus_product(const Complex& sum, const Complex& a, const Complex& b) {
  return {sum.re + a.re * b.re - a.im * b.im, sum.im + a.re * b.im + a.im * b.re};
}
COOPFEED_INLINE Complex minus_product(const Complex& sum, const Complex& a, const Complex& b) {
  return {sum.re - a.re * b.re + a.im * b.im, sum.im - a.re * b.im - a.im * b.re};
}
COOPFEED_INLINE Complex plus_conj_product(const Complex& sum, const Complex& a, const Complex& b) {
  return {sum.re + a.re * b.re + a.im * b.im, sum.im + a.re * b.im - a.im * b.re};
}
COOPFEED_INLINE Complex minus_conj_product(const Complex& sum, const Complex& a, const Complex& b) {
  return {sum.re - a.re * b.re - a.im * b.im, sum.im - a.re * b.im + a.im * b.re};
}

COOPFEED_INLINE Complex select(const Mask& mask, const Complex& yes, const Complex& no) {
  return {select(mask, yes.re, no.re), select(mask, yes.im, no.im)};
}

// The same words for real entries, so that one template serves both kinds of matrix.
template <class Entry>
constexpr bool kIsComplex = std::is_same_v<Entry, Complex>;
template <class Entry>
using IfReal = std::enable_if_t<std::is_same_v<Entry, Real>, Real>;

template <class Entry>
COOPFEED_INLINE IfReal<Entry> conj(const Entry& a) {
  return a;
}
template <class Entry>
COOPFEED_INLINE IfReal<Entry> abs2(const Entry& a) {
  return a * a;
}
template <class Entry>
COOPFEED_INLINE IfReal<Entry> plus_product(const Entry& sum, const Entry& a, const Entry& b) {
  return sum + a * b;
}
template <class Entry>
COOPFEED_INLINE IfReal<Entry> minus_product(const Entry& sum, const Entry& a, const Entry& b) {
  return sum - a * b;
}
template <class Entry>
COOPFEED_INLINE IfReal<Entry> minus_conj_product(const Entry& sum, const Entry& a, const Entry& b) {
  return sum - a * b;
}

template <class Entry>
COOPFEED_INLINE Real& real_part(Entry& a) {
  if constexpr (kIsComplex<Entry>) {
    return a.re;
  } else {
    return a;
  }
}

template <class Entry>
COOPFEED_INLINE Entry from_real(const Real& a) {
  if constexpr (kIsComplex<Entry>) {
    return {a, 0};
  } else {
    return a;
  }
}

// Which item of a batch each lane works on. Lanes past `count` repeat the last item, so they
// hold valid numbers and storing them is harmless.
struct Items {
  std::array<std::int64_t, kLanes> index{};
  int count = 0;

  static Items range(std::int64_t first, std::int64_t last) {
    Items items;
    items.count = static_cast<int>(std::min<std::int64_t>(kLanes, last - first));
    for (int lane = 0; lane < kLanes; ++lane) {
      items.index[lane] = std::min(first + lane, last - 1);
    }
    return items;
  }
};

COOPFEED_INLINE Real gather(const double* base, std::int64_t stride, const Items& items) {
  Real values;
  for (int lane = 0; lane < kLanes; ++lane) {
    values[lane] = base[items.index[lane] * stride];
  }
  return values;
}

template <class T>
COOPFEED_INLINE void scatter(const Real& values, T* base, std::int64_t stride, const Items& items) {
  for (int lane = 0; lane < kLanes; ++lane) {
    base[items.index[lane] * stride] = values[lane];
  }
}

}  // namespace coopfeed
