// The SVD of whole arrays.
#include <atomic>

#include "core/batch.hpp"
#include "linalg/long_qr.hpp"
#include "linalg/svd.hpp"

namespace coopfeed {
namespace {

// From this length on, it pays to fill the lanes with the rows of one matrix.
constexpr int kLongSide = 40;

template <class T>
struct SvdBatch {
  const T* a;
  std::int64_t count;
  int rows;
  int cols;
  Factors factors;
  bool jacobi_only;
  T* u;
  PartOf<T>* s;
  T* vh;
};

template <class T>
SvdMethod method_for(const SvdBatch<T>& batch) {
  // A sixty-fourth of a float's rounding.
  constexpr double kSinglePrecision = 0x1p-30;
  SvdMethod method{batch.jacobi_only};
  if (std::is_same_v<PartOf<T>, float>) {
    method.precision = kSinglePrecision;
  }
  return method;
}

template <class T>
class CompactSvd {
 public:
  explicit CompactSvd(const SvdBatch<T>& batch)
      : batch_(batch), matrix_(batch.rows, batch.cols), svd_(method_for(batch)) {}

  bool decompose(const Items& items) {
    matrix_.load(batch_.a, items);
    if (!all_finite(matrix_.col(0), matrix_.size())) {
      return false;
    }
    svd_.compute(matrix_, batch_.factors);
    const int rank = std::min(batch_.rows, batch_.cols);
    for (int j = 0; j < rank; ++j) {
      scatter(svd_.value(j), batch_.s + j, rank, items);
    }
    if (batch_.factors != Factors::kNone) {
      svd_.left().store(batch_.u, items);
      svd_.right().store_adjoint(batch_.vh, items);
    }
    return true;
  }

 private:
  const SvdBatch<T>& batch_;
  MatrixOf<EntryOf<T>> matrix_;
  SvdOf<EntryOf<T>> svd_;
};

// With a = Q·R and Rᴴ = X·S·Yᴴ, a = (Q·Y)·S·Xᴴ. A wide matrix is the transpose of that.
template <class T>
class LongSvd {
 public:
  explicit LongSvd(const SvdBatch<T>& batch)
      : batch_(batch),
        qr_(batch.rows, batch.cols, batch.factors != Factors::kNone),
        core_(method_for(batch)) {}

  bool decompose(const Items& items) {
    if (!qr_.factor(batch_.a, items)) {
      return false;
    }
    const int rank = std::min(batch_.rows, batch_.cols);
    copy_columns(qr_.adjoint_triangle(), 0, rank, square_);
    core_.compute(square_, batch_.factors != Factors::kNone);
    for (int j = 0; j < rank; ++j) {
      scatter(core_.value(j) * qr_.magnitude(), batch_.s + j, rank, items);
    }
    if (batch_.factors == Factors::kNone) {
      return true;
    }
    if (batch_.rows < batch_.cols) {
      EntryOf<T>* x = core_.left().col(0);
      std::transform(x, x + rank * rank, x, [](const auto& entry) { return conj(entry); });
      core_.left().store(batch_.u, items);
      qr_.expand(core_.right(), batch_.vh, items);
    } else {
      core_.left().store_adjoint(batch_.vh, items);
      qr_.expand(core_.right(), batch_.u, items);
    }
    return true;
  }

 private:
  const SvdBatch<T>& batch_;
  LongQr<T> qr_;
  MatrixOf<EntryOf<T>> square_;
  SquareSvd<EntryOf<T>> core_;
};

template <class Kernel, class T>
bool decompose_all(const Runner& runner, const SvdBatch<T>& batch) {
  std::atomic<bool> finite{true};
  const double cost = 2.0 * batch.rows * batch.cols * std::min(batch.rows, batch.cols);
  for_each_group(runner, batch.count, cost, [&] {
    return [&, kernel = Kernel(batch)](const Items& items) mutable {
      if (finite && !kernel.decompose(items)) {
        finite = false;
      }
    };
  });
  return finite;
}

}  // namespace

template <class T>
bool svd_batch(const Runner& runner, const T* a, std::int64_t count, int rows, int cols,
               Factors factors, T* u, PartOf<T>* s, T* vh, bool jacobi_only) {
  const SvdBatch<T> batch{a, count, rows, cols, factors, jacobi_only, u, s, vh};
  if (factors != Factors::kFull && std::max(rows, cols) >= kLongSide && rows != cols) {
    return decompose_all<LongSvd<T>>(runner, batch);
  }
  return decompose_all<CompactSvd<T>>(runner, batch);
}

template bool svd_batch(const Runner&, const Scalar*, std::int64_t, int, int, Factors, Scalar*,
                        double*, Scalar*, bool);
template bool svd_batch(const Runner&, const std::complex<float>*, std::int64_t, int, int, Factors,
                        std::complex<float>*, float*, std::complex<float>*, bool);
template bool svd_batch(const Runner&, const double*, std::int64_t, int, int, Factors, double*,
                        double*, double*, bool);
template bool svd_batch(const Runner&, const float*, std::int64_t, int, int, Factors, float*,
                        float*, float*, bool);

}  // namespace coopfeed
