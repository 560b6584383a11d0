// Eight matrices of one shape, and their traffic with row-major arrays.
#pragma once

#include <vector>

#include "core/lanes.hpp"

namespace coopfeed {

// Entry is Complex or Real.
template <class Entry>
class MatrixOf {
 public:
  MatrixOf() = default;
  MatrixOf(int rows, int cols) { resize(rows, cols); }

  // Entries are unspecified afterwards, except that dropping last columns keeps the others.
  void resize(int rows, int cols) {
    rows_ = rows;
    cols_ = cols;
    if (entries_.size() < static_cast<std::size_t>(size())) {
      entries_.resize(size());
    }
  }

  [[nodiscard]] int rows() const { return rows_; }
  [[nodiscard]] int cols() const { return cols_; }
  [[nodiscard]] int size() const { return rows_ * cols_; }
  Entry* col(int j) { return entries_.data() + static_cast<std::ptrdiff_t>(j) * rows_; }
  [[nodiscard]] const Entry* col(int j) const {
    return entries_.data() + static_cast<std::ptrdiff_t>(j) * rows_;
  }
  Entry& operator()(int i, int j) { return col(j)[i]; }
  const Entry& operator()(int i, int j) const { return col(j)[i]; }

  // Column j becomes the unit vector along axis `first_axis + j`.
  void set_axes(int first_axis = 0);

  // Item n is the row-major matrix at `base + n·stride`. Without a stride, items are adjacent.
  // T is Entry's kind of number, in single or double precision.
  template <class T>
  void load(const T* base, std::int64_t stride, const Items& items);
  template <class T>
  void store(T* base, std::int64_t stride, const Items& items) const;
  template <class T>
  void load(const T* base, const Items& items) {
    load(base, size(), items);
  }
  template <class T>
  void store(T* base, const Items& items) const {
    store(base, size(), items);
  }
  template <class T>
  void store_adjoint(T* base, const Items& items) const;

 private:
  int rows_ = 0;
  int cols_ = 0;
  std::vector<Entry> entries_;
};

using Matrix = MatrixOf<Complex>;

// Asks for `count` numbers from `base + offset` on, which may lie past the end of the array.
template <class T>
COOPFEED_INLINE void prefetch(const T* base, std::int64_t count, std::int64_t offset = 0) {
  constexpr std::size_t kLine = 64;
  const std::uintptr_t start = reinterpret_cast<std::uintptr_t>(base) + offset * sizeof(T);
  for (std::size_t byte = 0; byte < count * sizeof(T); byte += kLine) {
    __builtin_prefetch(
        reinterpret_cast<const void*>(start + byte));  // NOLINT(performance-no-int-to-ptr)
  }
}

// A sum of complex products, as four real sums: their multiply-adds do not wait for each other.
struct ProductSum {
  COOPFEED_INLINE void add(const Complex& a, const Complex& b) {
    // Packet by packet, so that the sums and the factors fit the registers together.
#pragma GCC unroll 8
    for (int i = 0; i < Real::kPackets; ++i) {
      const auto a_re = held(a.re.packet(i));
      const auto a_im = held(a.im.packet(i));
      const auto b_re = held(b.re.packet(i));
      const auto b_im = held(b.im.packet(i));
      re_re.packet(i) = simd::padd(re_re.packet(i), simd::pmul(a_re, b_re));
      im_im.packet(i) = simd::padd(im_im.packet(i), simd::pmul(a_im, b_im));
      re_im.packet(i) = simd::padd(re_im.packet(i), simd::pmul(a_re, b_im));
      im_re.packet(i) = simd::padd(im_re.packet(i), simd::pmul(a_im, b_re));
    }
  }
  // Σ a·b, and Σ conj(a)·b.
  [[nodiscard]] COOPFEED_INLINE Complex plain() const { return {re_re - im_im, re_im + im_re}; }
  [[nodiscard]] COOPFEED_INLINE Complex conjugated() const {
    return {re_re + im_im, re_im - im_re};
  }

  Real re_re = 0;
  Real im_im = 0;
  Real re_im = 0;
  Real im_re = 0;
};

// aᴴb
template <class Entry>
COOPFEED_INLINE Entry dot(const Entry* a, const Entry* b, int length) {
  if constexpr (kIsComplex<Entry>) {
    ProductSum sum;
    for (int i = 0; i < length; ++i) {
      sum.add(a[i], b[i]);
    }
    return sum.conjugated();
  } else {
    Real even = 0;
    Real odd = length % 2 == 1 ? a[length - 1] * b[length - 1] : 0;
    for (int i = 0; i + 1 < length; i += 2) {
      even += a[i] * b[i];
      odd += a[i + 1] * b[i + 1];
    }
    return even + odd;
  }
}

// Calls `kernel` with the length, as a constant where it is one of the usual few, so that its
// loops unroll.
template <class Kernel>
COOPFEED_INLINE auto with_length(int length, const Kernel& kernel) {
  switch (length) {
    case 2:
      return kernel(std::integral_constant<int, 2>());
    case 3:
      return kernel(std::integral_constant<int, 3>());
    case 4:
      return kernel(std::integral_constant<int, 4>());
    case 6:
      return kernel(std::integral_constant<int, 6>());
    default:
      return kernel(length);
  }
}

template <class Entry>
COOPFEED_INLINE Real squared_norm(const Entry* a, int length) {
  if constexpr (kIsComplex<Entry>) {
    Real re = 0;
    Real im = 0;
    for (int i = 0; i < length; ++i) {
      re += a[i].re * a[i].re;
      im += a[i].im * a[i].im;
    }
    return re + im;
  } else {
    return dot(a, a, length);
  }
}

template <class Entry>
COOPFEED_INLINE void scale(Entry* a, int length, const Real& factor) {
  for (int i = 0; i < length; ++i) {
    a[i] = a[i] * factor;
  }
}

// b -= a·factor
template <class Entry>
COOPFEED_INLINE void subtract_multiple(Entry* b, const Entry* a, int length, const Entry& factor) {
  for (int i = 0; i < length; ++i) {
    b[i] = minus_product(b[i], held(a[i]), factor);
  }
}

// The largest real or imaginary part, in magnitude.
template <class Entry>
Real largest_part(const Entry* a, int length);

// Whether every entry is, in every lane.
template <class Entry>
bool all_finite(const Entry* a, int length);

// Divides by a power of two that brings the largest part into [1, 2), and returns that power.
template <class Entry>
Real remove_scale(Entry* a, int length);

// Scales each column to unit norm; a zero column stays zero.
void normalize_columns(Matrix& a);

template <class Entry>
void copy_columns(const MatrixOf<Entry>& a, int first, int count, MatrixOf<Entry>& out);
template <class Entry>
void adjoint(const MatrixOf<Entry>& a, MatrixOf<Entry>& out);
void multiply(const Matrix& a, const Matrix& b, Matrix& out);
// aᴴb
void multiply_adjoint(const Matrix& a, const Matrix& b, Matrix& out);

}  // namespace coopfeed
