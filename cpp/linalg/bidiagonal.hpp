// The SVD of real upper bidiagonal matrices, by implicit QR steps (Golub and Kahan, 1965).
#pragma once

#include <vector>

#include "linalg/matrix.hpp"

namespace coopfeed {

struct Bidiagonal {
  // Rotates until nothing is left above the diagonal, whose entries then are the singular values
  // in any order and with any signs. With `vectors`, the matrix was left·diag(diagonal)·rightᵀ.
  // Returns the lanes that did not get there.
  Mask diagonalize(bool vectors, double precision);

  std::vector<Real> diagonal;
  std::vector<Real> above;  // as many, the last one zero
  MatrixOf<Real> left;
  MatrixOf<Real> right;
};

}  // namespace coopfeed
