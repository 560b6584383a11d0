#include "linalg/square_svd.hpp"

#include <utility>

#include "linalg/jacobi.hpp"

namespace coopfeed {
namespace {

// Relative to the matrix's energy: a column a twentieth of an ulp long.
constexpr double kNegligibleEnergy = 1e-34;
// Up to this size Jacobi rotations are the faster method too.
constexpr int kLargestForJacobi = 4;
// Beyond this they are slower than LAPACK, whose accuracy the other method has.
constexpr int kLargestGraded = 16;

// The lanes whose rows or columns differ a thousandfold in norm. Their entries fix even the
// smallest singular values to full precision, and only Jacobi rotations keep that.
template <class Entry>
COOPFEED_KERNEL Mask is_graded(const MatrixOf<Entry>& a) {
  const int n = a.cols();
  Real least = std::numeric_limits<double>::infinity();
  Real most = 0;
  for (int j = 0; j < n; ++j) {
    const Real column = squared_norm(a.col(j), n);
    Real row = 0;
    for (int k = 0; k < n; ++k) {
      row += abs2(a(j, k));
    }
    least = min(least, min(row, column));
    most = max(most, max(row, column));
  }
  return less(least, 1e-6 * most);
}

template <class Entry>
COOPFEED_KERNEL void keep_where(const Mask& mask, Entry* kept, const Entry* otherwise, int length) {
  for (int i = 0; i < length; ++i) {
    kept[i] = select(mask, kept[i], otherwise[i]);
  }
}

}  // namespace

template <class Entry>
void SquareSvd<Entry>::compute(MatrixOf<Entry>& a, bool vectors) {
  const int n = a.cols();
  if (method_.jacobi_only || n <= kLargestForJacobi) {
    rotate(a, vectors);
    return;
  }
  const Mask graded = n <= kLargestGraded ? is_graded(a) : Mask{0};
  if (lane_min(or_zero(graded, 1)) == 1) {
    rotate(a, vectors);
    return;
  }
  const Mask failed = direct_.compute(a, vectors, method_.precision);
  const Mask again{select(graded, graded.bits, failed.bits)};
  if (!any(again)) {
    std::swap(values_, direct_.values);
    std::swap(left_, direct_.left);
    std::swap(right_, direct_.right);
    return;
  }
  // The lanes that are done become the identity, and so prolong nothing.
  completed_.resize(n, n);
  completed_.set_axes();
  keep_where(again, a.col(0), completed_.col(0), a.size());
  rotate(a, vectors);
  keep_where(again, values_.data(), direct_.values.data(), n);
  keep_where(again, left_.col(0), direct_.left.col(0), direct_.left.size());
  keep_where(again, right_.col(0), direct_.right.col(0), direct_.right.size());
}

template <class Entry>
void SquareSvd<Entry>::rotate(MatrixOf<Entry>& a, bool vectors) {
  std::swap(a, left_);
  const int n = left_.cols();
  const Real negligible = kNegligibleEnergy * squared_norm(left_.col(0), left_.size());
  if (vectors) {
    right_.resize(n, n);
    right_.set_axes();
  }
  orthogonalize_columns(left_, vectors ? &right_ : nullptr, negligible, method_.precision, values_);
  if (vectors) {
    normalize_left(negligible);
  }
  for (Real& value : values_) {
    value = sqrt(value);
  }
}

// Turns orthogonal columns, whose energies are in values_, into a unitary matrix.
template <class Entry>
COOPFEED_KERNEL void SquareSvd<Entry>::normalize_left(const Real& negligible) {
  const int n = left_.cols();
  for (int j = 0; j < n; ++j) {
    scale(left_.col(j), n, or_zero(less(negligible, values_[j]), 1 / sqrt(values_[j])));
  }
  const Mask deficient = less(values_[n - 1], 2 * negligible + std::numeric_limits<double>::min());
  if (!any(deficient)) {
    return;
  }
  // QR keeps the columns that are there, up to sign, and supplies those that are not.
  completion_.factor(left_);
  completed_.resize(n, n);
  completed_.set_axes();
  completion_.apply(completed_);
  for (int j = 0; j < n; ++j) {
    const Real sign = select(less(completion_.diagonal(j), 0.0), -1, 1);
    for (int i = 0; i < n; ++i) {
      left_(i, j) = select(deficient, completed_(i, j) * sign, left_(i, j));
    }
  }
}

template class SquareSvd<Complex>;
template class SquareSvd<Real>;

}  // namespace coopfeed
