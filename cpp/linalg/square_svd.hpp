// The SVD of square matrices, by the method that suits each lane.
#pragma once

#include <limits>
#include <vector>

#include "linalg/golub_kahan.hpp"
#include "linalg/householder.hpp"

namespace coopfeed {

struct SvdMethod {
  // The two methods give vectors of different phases, and seeded results depend on Jacobi's.
  bool jacobi_only = true;
  // The relative error at which iterations stop.
  double precision = std::numeric_limits<double>::epsilon();
};

template <class Entry>
class SquareSvd {
 public:
  explicit SquareSvd(const SvdMethod& method) : method_(method) {}

  // a = left·diag(values)·rightᴴ, for entries of order 1. Spoils `a`.
  void compute(MatrixOf<Entry>& a, bool vectors);

  // In falling order.
  [[nodiscard]] const Real& value(int j) const { return values_[j]; }
  MatrixOf<Entry>& left() { return left_; }
  MatrixOf<Entry>& right() { return right_; }

 private:
  void rotate(MatrixOf<Entry>& a, bool vectors);
  void normalize_left(const Real& negligible);

  SvdMethod method_;
  MatrixOf<Entry> left_;
  MatrixOf<Entry> right_;
  std::vector<Real> values_;
  MatrixOf<Entry> completed_;
  HouseholderOf<Entry> completion_;
  GolubKahan<Entry> direct_;
};

}  // namespace coopfeed
