#include "linalg/householder.hpp"

#include "core/pace.hpp"

namespace coopfeed {

template <class Entry>
COOPFEED_KERNEL void HouseholderOf<Entry>::factor() {
  const int rows = packed_.rows();
  const int cols = packed_.cols();
  weights_.resize(cols);
  diagonal_.resize(cols);
  Entry* v = packed_.col(0);
  for (int j = 0; j < cols; ++j) {
    pace(packed_.size());
    Entry* pivot = v + std::ptrdiff_t{j} * (rows + 1);
    diagonal_[j] = make_reflection(pivot, rows - j, weights_[j]);
    const Entry weight = conj(weights_[j]);
    for (int k = 1; k < cols - j; ++k) {
      reflect(pivot + std::ptrdiff_t{k} * rows, pivot, rows - j, weight);
    }
  }
}

template <class Entry>
COOPFEED_KERNEL void HouseholderOf<Entry>::triangle(MatrixOf<Entry>& r) const {
  const int size = packed_.cols();
  r.resize(size, size);
  for (int j = 0; j < size; ++j) {
    for (int i = 0; i < size; ++i) {
      r(i, j) = i < j ? packed_(i, j) : from_real<Entry>(i == j ? diagonal_[j] : 0);
    }
  }
}

template <class Entry>
COOPFEED_KERNEL void HouseholderOf<Entry>::adjoint_triangle(MatrixOf<Entry>& r) const {
  const int size = packed_.cols();
  r.resize(size, size);
  for (int j = 0; j < size; ++j) {
    for (int i = 0; i < j; ++i) {
      r(i, j) = from_real<Entry>(0);
      r(j, i) = conj(packed_(i, j));
    }
    r(j, j) = from_real<Entry>(diagonal_[j]);
  }
}

template <class Entry>
COOPFEED_KERNEL void HouseholderOf<Entry>::apply(MatrixOf<Entry>& b) const {
  const int rows = packed_.rows();
  const int cols = b.cols();
  Entry* columns = b.col(0);
  for (int j = packed_.cols() - 1; j >= 0; --j) {
    pace(b.size());
    const Entry* v = packed_.col(j) + j;
    const Entry& weight = weights_[j];
    for (int k = 0; k < cols; ++k) {
      reflect(columns + std::ptrdiff_t{k} * rows + j, v, rows - j, weight);
    }
  }
}

template class HouseholderOf<Complex>;
template class HouseholderOf<Real>;

}  // namespace coopfeed
