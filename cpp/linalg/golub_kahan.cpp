#include "linalg/golub_kahan.hpp"

#include "linalg/householder.hpp"

namespace coopfeed {
namespace {

// Applies the reflections, the last one first. The j-th starts at row j + offset.
template <class Entry>
COOPFEED_KERNEL void apply_reflections(const MatrixOf<Entry>& vectors, const Entry* weights,
                                       int offset, MatrixOf<Entry>& b) {
  // A few columns at a time stay in the cache, and their sums do not wait for each other.
  constexpr int kColumns = 4;
  const int n = b.rows();
  for (int first = 0; first < n; first += kColumns) {
    const int count = std::min(kColumns, n - first);
    for (int j = n - 1 - offset; j >= 0; --j) {
      const int row = j + offset;
      const Entry* v = vectors.col(j) + row;
      Entry* column = b.col(first) + row;
      for (int k = 0; k < count; ++k) {
        reflect(column + std::ptrdiff_t{k} * n, v, n - row, weights[j]);
      }
    }
  }
}

}  // namespace

template <class Entry>
Mask GolubKahan<Entry>::compute(const MatrixOf<Entry>& a, bool vectors, double precision) {
  copy_columns(a, 0, a.cols(), from_left_);
  reduce();
  Mask failed = core_.diagonalize(vectors, precision);
  sort(vectors);
  if (vectors) {
    apply_reflections(from_left_, left_weights_.data(), 0, left);
    apply_reflections(from_right_, right_weights_.data(), 1, right);
  }
  return failed;
}

template <class Entry>
COOPFEED_KERNEL void GolubKahan<Entry>::reduce() {
  const int n = from_left_.cols();
  from_right_.resize(n, n);
  left_weights_.resize(n);
  right_weights_.resize(n);
  core_.diagonal.resize(n);
  core_.above.assign(n, 0);
  for (int j = 0; j < n; ++j) {
    Entry* v = from_left_.col(j) + j;
    core_.diagonal[j] = make_reflection(v, n - j, left_weights_[j]);
    const Entry weight = conj(left_weights_[j]);
    for (int k = 1; k < n - j; ++k) {
      reflect(v + std::ptrdiff_t{k} * n, v, n - j, weight);
    }
    if (j + 1 < n) {
      reflect_row(j);
    }
  }
}

// Clears row j beyond its first entry above the diagonal: rest ← rest − weight·(rest·v)·vᴴ.
template <class Entry>
void GolubKahan<Entry>::reflect_row(int j) {
  const std::ptrdiff_t n = from_left_.cols();
  const int length = static_cast<int>(n) - j - 1;
  Entry* rest = from_left_.col(j + 1) + j + 1;
  Entry* v = from_right_.col(j) + j + 1;
  for (int k = 0; k < length; ++k) {
    v[k] = conj(rest[k * n - 1]);
  }
  core_.above[j] = make_reflection(v, length, right_weights_[j]);
  Entry* image = from_right_.col(j + 1);  // not yet in use
  std::fill_n(image, length, from_real<Entry>(0));
  for (int k = 0; k < length; ++k) {
    subtract_multiple(image, rest + k * n, length, v[k] * Real(-1));
  }
  for (int k = 0; k < length; ++k) {
    subtract_multiple(rest + k * n, image, length, right_weights_[j] * conj(v[k]));
  }
}

// Each lane has an order of its own, so the columns move a lane at a time.
template <class Entry>
COOPFEED_KERNEL void GolubKahan<Entry>::sort(bool vectors) {
  const int n = from_left_.cols();
  const int rows = vectors ? n : 0;
  const Real* d = core_.diagonal.data();
  values.resize(n);
  for (MatrixOf<Entry>* factor : {&left, &right}) {
    factor->resize(rows, n);
    std::fill_n(factor->col(0), factor->size(), from_real<Entry>(0));
  }
  for (int j = 0; j < n; ++j) {
    const Real value = abs(d[j]);
    Real place = j;
    for (int k = 0; k < j; ++k) {
      place -= or_zero(less(abs(d[k]), value), 1);
    }
    for (int k = j + 1; k < n; ++k) {
      place += or_zero(less(value, abs(d[k])), 1);
    }
    scale(core_.right.col(j), rows, select(less(d[j], 0.0), -1, 1));
    const Real* u = core_.left.col(j);
    const Real* v = core_.right.col(j);
    for (int lane = 0; lane < kLanes; ++lane) {
      const int to = static_cast<int>(place[lane]);
      values[to][lane] = value[lane];
      Entry* sorted_u = left.col(to);
      Entry* sorted_v = right.col(to);
      for (int i = 0; i < rows; ++i) {
        real_part(sorted_u[i])[lane] = u[i][lane];
        real_part(sorted_v[i])[lane] = v[i][lane];
      }
    }
  }
}

template class GolubKahan<Complex>;
template class GolubKahan<Real>;

}  // namespace coopfeed
