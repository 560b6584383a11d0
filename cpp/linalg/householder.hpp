// Reflections, and QR factorization by them.
#pragma once

#include <vector>

#include "linalg/matrix.hpp"

namespace coopfeed {

// A column shorter than this counts as zero: the cube of its norm must not underflow.
constexpr double kVanishingNorm = 1e-90;

// Turns x, of order 1 at most, into the v of the reflection H = I − weight·v·vᴴ for which Hᴴx lies
// along the first axis. Returns that coordinate.
template <class Entry>
COOPFEED_INLINE Real make_reflection(Entry* x, int length, Entry& weight) {
  const Real norm = sqrt(squared_norm(x, length));
  const Mask present = less(kVanishingNorm, norm);
  const Real beta = select(less(real_part(*x), 0.0), norm, -norm);
  real_part(*x) -= beta;
  weight = *x * or_zero(present, -1 / (beta * abs2(*x)));
  return or_zero(present, beta);
}

// x ← (I − weight·v·vᴴ)·x
template <class Entry>
COOPFEED_INLINE void reflect(Entry* x, const Entry* v, int length, const Entry& weight) {
  subtract_multiple(x, v, length, weight * dot(v, x, length));
}

// The reflections are LAPACK's, so Q's last columns, a null-space basis that is otherwise
// arbitrary, are those of numpy.linalg.qr.
template <class Entry>
class HouseholderOf {
 public:
  // `a` has at least as many rows as columns, and entries of order 1.
  void factor(const MatrixOf<Entry>& a) {
    copy_columns(a, 0, a.cols(), packed_);
    factor();
  }
  // The same without the copy: fill input(), then factor it.
  MatrixOf<Entry>& input() { return packed_; }
  void factor();

  // The square factor R, or Rᴴ. Its diagonal is real.
  void triangle(MatrixOf<Entry>& r) const;
  void adjoint_triangle(MatrixOf<Entry>& r) const;
  [[nodiscard]] const Real& diagonal(int j) const { return diagonal_[j]; }

  // b ← Q·b
  void apply(MatrixOf<Entry>& b) const;

 private:
  MatrixOf<Entry> packed_;  // R above the diagonal, the vectors v on and below it
  std::vector<Entry> weights_;
  std::vector<Real> diagonal_;
};

using Householder = HouseholderOf<Complex>;

}  // namespace coopfeed
