// Numbers across a band, one subband (or one delay tap) in each SIMD lane. Single precision is
// ample: the numbers only steer a search among values of three or four bits.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <vector>

#include "core/parallel.hpp"

namespace coopfeed::nr {

#ifdef COOPFEED_AVX2
constexpr int kWidth = 8;
#else
constexpr int kWidth = 4;
#endif

using Floats = float __attribute__((vector_size(4 * kWidth)));
using Ints = std::int32_t __attribute__((vector_size(4 * kWidth)));

constexpr double kTurn = 6.283185307179586;
// Scores are sums of squared cosines. A smaller gain than this is rounding.
constexpr float kGain = 1e-5F;

template <class T>
struct Pair {
  T re{};
  T im{};
};
using Point = Pair<float>;
using Points = Pair<Floats>;

template <class T>
inline Pair<T> conj(const Pair<T>& a) {
  return {a.re, -a.im};
}
template <class T>
inline T abs2(const Pair<T>& a) {
  return a.re * a.re + a.im * a.im;
}
template <class T>
inline Pair<T> operator+(const Pair<T>& a, const Pair<T>& b) {
  return {a.re + b.re, a.im + b.im};
}
template <class T>
inline Pair<T> operator-(const Pair<T>& a, const Pair<T>& b) {
  return {a.re - b.re, a.im - b.im};
}
template <class T, class U>
inline Pair<T> operator*(const Pair<T>& a, const Pair<U>& b) {
  return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
template <class T, class U>
inline Pair<T> scaled(const Pair<T>& a, const U& factor) {
  return {a.re * factor, a.im * factor};
}
// sum += a·b, written to contract into four fused multiply-adds.
template <class T, class U>
inline void add_product(Pair<T>& sum, const Pair<T>& a, const Pair<U>& b) {
  sum = {sum.re + a.re * b.re - a.im * b.im, sum.im + a.re * b.im + a.im * b.re};
}

inline Floats splat(float value) { return Floats{} + value; }
inline Floats larger(const Floats& a, const Floats& b) { return a > b ? a : b; }

inline Floats root(const Floats& a) {
  Floats result{};
  for (int lane = 0; lane < kWidth; ++lane) {
    result[lane] = std::sqrt(a[lane]);
  }
  return result;
}

inline float total(const Floats& a) {
#ifdef COOPFEED_AVX2
  using Half = float __attribute__((vector_size(16)));
  const Half half = Half{a[0], a[1], a[2], a[3]} + Half{a[4], a[5], a[6], a[7]};
#else
  const Floats half = a;
#endif
  return (half[0] + half[2]) + (half[1] + half[3]);
}

// exp(2πj·k/size) for k < size.
inline std::vector<Point> unit_roots(int size) {
  std::vector<Point> roots(size);
  for (int k = 0; k < size; ++k) {
    const auto angle = static_cast<float>(kTurn * k / size);
    roots[k] = {std::cos(angle), std::sin(angle)};
  }
  return roots;
}

// Rows of complex numbers across a band, each padded with zeros to whole groups of lanes.
class Rows {
 public:
  Rows(int rows, int length)
      : groups_(ceil_div(length, kWidth)), data_(static_cast<std::size_t>(rows) * groups_) {}

  [[nodiscard]] int groups() const { return groups_; }
  Points* operator[](int row) { return data_.data() + std::ptrdiff_t{row} * groups_; }
  const Points* operator[](int row) const { return data_.data() + std::ptrdiff_t{row} * groups_; }

  [[nodiscard]] Point at(int row, unsigned place) const {
    const Points& group = (*this)[row][place / kWidth];
    return {group.re[place % kWidth], group.im[place % kWidth]};
  }
  void set(int row, unsigned place, const Point& value) {
    Points& group = (*this)[row][place / kWidth];
    group.re[place % kWidth] = value.re;
    group.im[place % kWidth] = value.im;
  }
  void clear() { std::fill(data_.begin(), data_.end(), Points{}); }

 private:
  int groups_;
  std::vector<Points> data_;
};

// Sorts up to 256 non-negative values by counting, which has no branch to mispredict. Values that
// agree to 15 bits are tied, and the earlier comes first.
class Ranking {
 public:
  static constexpr int kCapacity = 256;

  void set(int place, float value) {
    std::int32_t bits = 0;
    std::memcpy(&bits, &value, sizeof bits);
    keys_[place] = (bits | (kCapacity - 1)) - place;
  }

  void sort(int count) {
    for (int first = 0; first < count; first += 2 * kWidth) {
      Ints low;
      Ints high;
      std::memcpy(&low, &keys_[first], sizeof low);
      std::memcpy(&high, &keys_[first + kWidth], sizeof high);
      Ints above_low{};
      Ints above_high{};
      for (int other = 0; other < count; ++other) {
        above_low -= low < keys_[other];
        above_high -= high < keys_[other];
      }
      std::memcpy(&ranks_[first], &above_low, sizeof low);
      std::memcpy(&ranks_[first + kWidth], &above_high, sizeof high);
    }
    for (int place = 0; place < count; ++place) {
      order_[ranks_[place]] = place;
    }
  }

  // The place of the value that has `rank` larger ones.
  int operator[](int rank) const { return order_[rank]; }

 private:
  std::array<std::int32_t, kCapacity> keys_{};
  std::array<std::int32_t, kCapacity> ranks_{};
  std::array<int, kCapacity> order_{};
};

}  // namespace coopfeed::nr
