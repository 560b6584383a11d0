// One-sided Jacobi rotations.
#pragma once

#include <vector>

#include "linalg/matrix.hpp"

namespace coopfeed {

// Rotates the columns of the square matrix `w` until they are orthogonal, and sorts them by
// falling norm. `v`, unless null, undergoes the same. `energy` receives the squared norms.
// Columns whose energy is at most `negligible` are rounding noise, and need not be orthogonal.
// The others are so to about `precision`.
template <class Entry>
void orthogonalize_columns(MatrixOf<Entry>& w, MatrixOf<Entry>* v, const Real& negligible,
                           double precision, std::vector<Real>& energy);

}  // namespace coopfeed
