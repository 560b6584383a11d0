// Singular value decomposition, one matrix a lane.
#pragma once

#include "core/parallel.hpp"
#include "linalg/square_svd.hpp"
#include "linalg/traffic.hpp"

namespace coopfeed {

enum class Factors : std::uint8_t { kNone, kThin, kFull };

// a = left·diag(values)·rightᴴ. The long side is first reduced by QR.
template <class Entry>
class SvdOf {
 public:
  SvdOf() : core_(SvdMethod()) {}
  explicit SvdOf(const SvdMethod& method) : core_(method) {}

  void compute(const MatrixOf<Entry>& a, Factors factors);
  // Cheaper than compute(), but only null_basis() is valid afterwards.
  Real largest_squared_value(const MatrixOf<Entry>& a);

  // In falling order.
  [[nodiscard]] Real value(int j) const { return core_.value(j) * magnitude_; }
  MatrixOf<Entry>& left() { return reduced_ && !wide_ ? long_side_ : core_.left(); }
  MatrixOf<Entry>& right() {
    if (!reduced_) {
      return core_.right();
    }
    return wide_ ? long_side_ : core_.left();
  }

  // The last `count` ≤ |rows − cols| columns of the larger full factor. Needs no `factors`.
  void null_basis(int count, MatrixOf<Entry>& out) const;

 private:
  void reduce(const MatrixOf<Entry>& a);

  Real magnitude_ = 1;
  bool wide_ = false;
  bool reduced_ = false;
  int long_length_ = 0;
  MatrixOf<Entry> square_;
  MatrixOf<Entry> long_side_;
  HouseholderOf<Entry> reduction_;
  SquareSvd<Entry> core_;
};

using Svd = SvdOf<Complex>;

// Row-major batches with NumPy's shapes. T is float, double or one of their complex types; the
// arithmetic is always double. `u` and `vh` are unused for Factors::kNone. Returns false if an
// entry is not finite, and the factors then mean nothing.
template <class T>
bool svd_batch(const Runner& runner, const T* a, std::int64_t count, int rows, int cols,
               Factors factors, T* u, PartOf<T>* s, T* vh, bool jacobi_only = false);

}  // namespace coopfeed
