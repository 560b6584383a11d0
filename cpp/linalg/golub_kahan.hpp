// The SVD of square matrices by way of a bidiagonal one. From 5×5 on it does far less arithmetic
// than Jacobi rotations, but its errors are relative to the largest singular value.
#pragma once

#include <vector>

#include "linalg/bidiagonal.hpp"

namespace coopfeed {

template <class Entry>
class GolubKahan {
 public:
  // a = left·diag(values)·rightᴴ, for entries of order 1. Returns the lanes that failed.
  Mask compute(const MatrixOf<Entry>& a, bool vectors, double precision);

  MatrixOf<Entry> left;
  MatrixOf<Entry> right;
  std::vector<Real> values;  // in falling order

 private:
  void reduce();
  void reflect_row(int j);
  void sort(bool vectors);

  // Column j holds the j-th reflection from the left from row j on, and from the right from j + 1.
  MatrixOf<Entry> from_left_;
  MatrixOf<Entry> from_right_;
  std::vector<Entry> left_weights_;
  std::vector<Entry> right_weights_;
  Bidiagonal core_;
};

}  // namespace coopfeed
