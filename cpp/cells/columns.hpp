// Regularized Gram-Schmidt, from which a cell's rates, receivers and beams all follow.
#pragma once

#include "core/series.hpp"
#include "linalg/matrix.hpp"

namespace coopfeed::cells {

// What is left of a column below this share of the matrix's energy is rounding noise.
constexpr double kNoiseShare = 1e-28;

template <int Size>
using Fixed = std::integral_constant<int, Size>;

// Makes the columns of [A; √α·I] orthogonal, so that (AᴴA + αI)⁻¹ = T·D⁻¹·Tᴴ. Forming AᴴA would
// square the condition number, and lose the noise beside a strong signal.
//
// All is column-major. Rows and Cols are int, or constants with which the loops unroll.
template <class Rows, class Cols>
struct Columns {
  Rows rows;
  Cols cols;
  Complex* top;   // A, which becomes A·T
  Complex* mix;   // T above its diagonal, which is 1
  Real* excess;   // D − α. For α = 1 it is a column's SINR against the columns before it.
  Real* inverse;  // D⁻¹, or 0 where D is

  [[nodiscard]] COOPFEED_INLINE Complex* col(int j) const { return top + std::ptrdiff_t{j} * rows; }
  [[nodiscard]] COOPFEED_INLINE Complex& t(int i, int j) const { return mix[j * cols + i]; }

  COOPFEED_INLINE void orthogonalize(double alpha, const Real& noise_floor) const {
    const int count = cols;
#pragma GCC unroll 4
    for (int j = 0; j < count; ++j) {
      const Real energy = squared_norm(col(j), rows);
      const Mask is_signal = less(noise_floor, energy);
      Real sum = j == 0 ? energy : or_zero(is_signal, energy);
      const int weighed = alpha > 0 ? j : 0;
      for (int i = 0; i < weighed; ++i) {
        sum += alpha * abs2(t(i, j));
      }
      excess[j] = sum;
      inverse[j] = alpha > 0 ? 1 / (alpha + sum) : inverse_or_zero(sum);
#pragma GCC unroll 4
      for (int k = j + 1; k < count; ++k) {
        Complex overlap = dot(col(j), col(k), rows);
        if (j > 0) {
          overlap = {or_zero(is_signal, overlap.re), or_zero(is_signal, overlap.im)};
        }
        for (int i = 0; i < weighed; ++i) {
          overlap = plus_conj_product(overlap, t(i, j) * Real(alpha), t(i, k));
        }
        const Complex share = overlap * inverse[j];
        subtract_multiple(col(k), col(j), rows, share);
        subtract_multiple(&t(0, k), &t(0, j), j, share);
        t(j, k) = {-share.re, -share.im};
      }
    }
  }

  // After that with α = 1: a column's SINR against all others. It is (1 − MSE)/MSE, but with no
  // subtraction from 1, which would lose a faint signal.
  [[nodiscard]] COOPFEED_INLINE Real linear_sinr(int j) const {
    Real later = 0;
    for (int k = j + 1; k < cols; ++k) {
      later += abs2(t(j, k)) * inverse[k];
    }
    return max(excess[j] * inverse[j] - later, 0) / (inverse[j] + later);
  }
};

// Room for Columns of a size that is known only when running.
class Workspace {
 public:
  Workspace(int rows, int cols)
      : top_(rows, cols), mix_(cols, cols), excess_(cols), inverse_(cols) {}

  Matrix& matrix() { return top_; }
  template <class Rows, class Cols>
  Columns<Rows, Cols> view(Rows rows, Cols cols) {
    return {rows, cols, top_.col(0), mix_.col(0), excess_.data(), inverse_.data()};
  }

 private:
  Matrix top_;
  Matrix mix_;
  std::vector<Real> excess_;
  std::vector<Real> inverse_;
};

// ln(1 + x), accurate for tiny x too: the quotient cancels the rounding of 1 + x.
COOPFEED_INLINE Real log_one_plus(const Real& x) {
  const Real sum = 1 + x;
  return select(less(1.0, sum), log(sum) * (x / (sum - 1)), x);
}

// Π(1 + SINR) − 1, so that one logarithm serves many streams, and most rows need none.
// `room` factors must fit in a double.
class Product {
 public:
  explicit Product(int room) : room_(room), left_(room) {}

  COOPFEED_INLINE void add(const Real& sinr) {
    if (left_ == 0) {
      nats_ += log_one_plus(excess_);
      excess_ = 0;
      left_ = room_;
    }
    excess_ += sinr + excess_ * sinr;
    --left_;
  }
  [[nodiscard]] COOPFEED_INLINE Real excess() const { return excess_; }
  [[nodiscard]] COOPFEED_INLINE Real nats() const { return nats_ + log_one_plus(excess_); }

 private:
  Real nats_ = 0;
  Real excess_ = 0;
  int room_;
  int left_;
};

}  // namespace coopfeed::cells
