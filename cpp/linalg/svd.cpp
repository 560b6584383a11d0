#include "linalg/svd.hpp"

#include "core/series.hpp"

namespace coopfeed {
namespace {

// The largest eigenvalue of aᴴa for a 3×3 a, as a root of the characteristic polynomial. That is
// accurate only in the lanes of `apart`, where the second eigenvalue is not close.
COOPFEED_KERNEL Real largest_of_three(const Matrix& a, Mask& apart) {
  constexpr double kLeastCosine = 0.05;
  constexpr double kLeastSpread = 1e-6;
  // Within 3e-4 of 2·cos(⅔·acos(c)), from where three Newton steps reach rounding.
  constexpr std::array<double, 4> kGuess = {1.0005, 1.1467, -0.1868, 0.0397};
  const Real mean = squared_norm(a.col(0), a.size()) * (1.0 / 3);
  const Real d0 = squared_norm(a.col(0), 3) - mean;
  const Real d1 = squared_norm(a.col(1), 3) - mean;
  const Real d2 = -(d0 + d1);
  const Complex g01 = dot(a.col(0), a.col(1), 3);
  const Complex g02 = dot(a.col(0), a.col(2), 3);
  const Complex g12 = dot(a.col(1), a.col(2), 3);
  const Complex cycle = g01 * g12;
  const Real determinant = d0 * d1 * d2 + 2 * (cycle.re * g02.re + cycle.im * g02.im) -
                           d0 * abs2(g12) - d1 * abs2(g02) - d2 * abs2(g01);
  const Real spread2 =
      (d0 * d0 + d1 * d1 + d2 * d2) * (1.0 / 6) + (abs2(g01) + abs2(g02) + abs2(g12)) * (1.0 / 3);
  const Real spread = sqrt(spread2);
  // The eigenvalues are mean + spread·x, with x³ − 3x = constant.
  const Real constant = determinant / (spread2 * spread);
  const Real cosine = sqrt(0.25 * constant + 0.5);
  apart = less(kLeastCosine, cosine) & less(kLeastSpread * mean, spread);
  Real x = polynomial(cosine, kGuess);
  for (int step = 0; step < 3; ++step) {
    x -= (x * (x * x - 3) - constant) / (3 * x * x - 3);
  }
  return mean + spread * x;
}

}  // namespace

template <class Entry>
void SvdOf<Entry>::compute(const MatrixOf<Entry>& a, Factors factors) {
  reduce(a);
  core_.compute(square_, factors != Factors::kNone);
  if (factors != Factors::kNone && reduced_) {
    const int n = core_.right().cols();
    long_side_.resize(long_length_, factors == Factors::kFull ? long_length_ : n);
    long_side_.set_axes();
    for (int j = 0; j < n; ++j) {
      std::copy_n(core_.right().col(j), n, long_side_.col(j));
    }
    reduction_.apply(long_side_);
  }
}

template <class Entry>
Real SvdOf<Entry>::largest_squared_value(const MatrixOf<Entry>& a) {
  reduce(a);
  Mask apart{0};
  Real result = 0;
  if constexpr (kIsComplex<Entry>) {
    if (square_.cols() == 3) {
      result = largest_of_three(square_, apart) * magnitude_ * magnitude_;
    }
  }
  if (lane_min(or_zero(apart, 1)) == 0) {
    core_.compute(square_, false);
    result = select(apart, result, square(value(0)));
  }
  return result;
}

template <class Entry>
void SvdOf<Entry>::reduce(const MatrixOf<Entry>& a) {
  wide_ = a.rows() < a.cols();
  reduced_ = a.rows() != a.cols();
  MatrixOf<Entry>& tall = reduced_ ? reduction_.input() : square_;
  if (wide_) {
    adjoint(a, tall);
  } else {
    copy_columns(a, 0, a.cols(), tall);
  }
  long_length_ = tall.rows();
  magnitude_ = remove_scale(tall.col(0), tall.size());
  if (reduced_) {
    // Rᴴ is closer to having orthogonal columns than R is, which saves about a sweep.
    reduction_.factor();
    reduction_.adjoint_triangle(square_);
  }
}

template <class Entry>
void SvdOf<Entry>::null_basis(int count, MatrixOf<Entry>& out) const {
  out.resize(long_length_, count);
  out.set_axes(long_length_ - count);
  reduction_.apply(out);
}

template class SvdOf<Complex>;
template class SvdOf<Real>;

}  // namespace coopfeed
