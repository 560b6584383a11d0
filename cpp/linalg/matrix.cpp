#include "linalg/matrix.hpp"

#include <algorithm>
#include <cmath>

#include "core/pace.hpp"
#include "linalg/traffic.hpp"

namespace coopfeed {
namespace {

template <class T>
using Addresses = std::array<T*, kLanes>;

template <class T>
COOPFEED_INLINE Addresses<T> addresses(T* base, std::int64_t stride, const Items& items) {
  Addresses<T> result{};
  for (int lane = 0; lane < kLanes; ++lane) {
    result[lane] = base + items.index[lane] * stride;
  }
  return result;
}

// Eight short streams defeat the hardware prefetcher. Asking for the next group's lines one entry
// at a time, not all at once, lets them arrive while this group is moved.
template <class T>
COOPFEED_INLINE void prefetch_next_group(const Addresses<T>& at, std::int64_t stride, int entry) {
  constexpr int kEntriesALine = 64 / sizeof(T);
  if (entry % kEntriesALine == 0) {
    for (const T* address : at) {
      prefetch(address, 1, kLanes * stride + entry);
    }
  }
}

}  // namespace

template <class Entry>
COOPFEED_KERNEL void MatrixOf<Entry>::set_axes(int first_axis) {
  for (int j = 0; j < cols_; ++j) {
    for (int i = 0; i < rows_; ++i) {
      (*this)(i, j) = from_real<Entry>(i == first_axis + j ? 1 : 0);
    }
  }
}

template <class Entry>
template <class T>
COOPFEED_KERNEL void MatrixOf<Entry>::load(const T* base, std::int64_t stride, const Items& items) {
  const auto from = addresses(base, stride, items);
  const bool in_order = items.index.back() - items.index.front() == kLanes - 1;
  const int rows = rows_;
  const int cols = cols_;
  Entry* entry = col(0);
  for (int j = 0; j < cols; ++j) {
    for (int i = 0; i < rows; ++i) {
      if (in_order) {
        prefetch_next_group(from, stride, j * rows + i);
      }
      *entry++ = read_entry([&](int lane) { return from[lane] + (i * cols + j); });
    }
  }
}

template <class Entry>
template <class T>
COOPFEED_KERNEL void MatrixOf<Entry>::store(T* base, std::int64_t stride,
                                            const Items& items) const {
  const auto to = addresses(base, stride, items);
  const bool in_order = items.index.back() - items.index.front() == kLanes - 1;
  const int rows = rows_;
  const int cols = cols_;
  const Entry* entries = col(0);
  for (int i = 0; i < rows; ++i) {
    for (int j = 0; j < cols; ++j) {
      if (in_order) {
        prefetch_next_group(to, stride, i * cols + j);
      }
      write_entry(entries[j * rows + i], [&](int lane) { return to[lane] + (i * cols + j); });
    }
  }
}

template <class Entry>
template <class T>
COOPFEED_KERNEL void MatrixOf<Entry>::store_adjoint(T* base, const Items& items) const {
  const int count = size();
  const auto to = addresses(base, count, items);
  const Entry* entries = col(0);
  for (int i = 0; i < count; ++i) {
    write_entry(conj(entries[i]), [&](int lane) { return to[lane] + i; });
  }
}

template <class Entry>
COOPFEED_KERNEL Real largest_part(const Entry* a, int length) {
  Real largest = 0;
  for (int i = 0; i < length; ++i) {
    if constexpr (kIsComplex<Entry>) {
      largest = max(largest, max(abs(a[i].re), abs(a[i].im)));
    } else {
      largest = max(largest, abs(a[i]));
    }
  }
  return largest;
}

template <class Entry>
COOPFEED_KERNEL bool all_finite(const Entry* a, int length) {
  Real poison = 0;
  for (int i = 0; i < length; ++i) {
    poison += abs2(a[i] * Real(0));
  }
  return !std::isnan(lane_sum(poison));
}

template <class Entry>
COOPFEED_KERNEL Real remove_scale(Entry* a, int length) {
  Real power = binade(largest_part(a, length));
  scale(a, length, 1 / power);
  return power;
}

COOPFEED_KERNEL void normalize_columns(Matrix& a) {
  for (int j = 0; j < a.cols(); ++j) {
    remove_scale(a.col(j), a.rows());
    scale(a.col(j), a.rows(), inverse_or_zero(sqrt(squared_norm(a.col(j), a.rows()))));
  }
}

template <class Entry>
void copy_columns(const MatrixOf<Entry>& a, int first, int count, MatrixOf<Entry>& out) {
  out.resize(a.rows(), count);
  std::copy_n(a.col(first), out.size(), out.col(0));
}

template <class Entry>
COOPFEED_KERNEL void adjoint(const MatrixOf<Entry>& a, MatrixOf<Entry>& out) {
  out.resize(a.cols(), a.rows());
  for (int j = 0; j < a.cols(); ++j) {
    for (int i = 0; i < a.rows(); ++i) {
      out(j, i) = conj(a(i, j));
    }
  }
}

COOPFEED_KERNEL void multiply(const Matrix& a, const Matrix& b, Matrix& out) {
  const int rows = a.rows();
  const int cols = b.cols();
  pace(std::int64_t{a.size()} * cols);
  out.resize(rows, cols);
  const Complex* left = a.col(0);
  const Complex* right = b.col(0);
  Complex* result = out.col(0);
  with_length(a.cols(), [&](auto inner) {
    for (int j = 0; j < cols; ++j, right += inner) {
      for (int i = 0; i < rows; ++i) {
        ProductSum sum;
        for (int k = 0; k < inner; ++k) {
          sum.add(left[k * rows + i], right[k]);
        }
        *result++ = sum.plain();
      }
    }
  });
}

COOPFEED_KERNEL void multiply_adjoint(const Matrix& a, const Matrix& b, Matrix& out) {
  pace(std::int64_t{a.size()} * b.cols());
  out.resize(a.cols(), b.cols());
  for (int j = 0; j < b.cols(); ++j) {
    for (int i = 0; i < a.cols(); ++i) {
      out(i, j) = dot(a.col(i), b.col(j), a.rows());
    }
  }
}

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are types
#define COOPFEED_TRAFFIC(Entry, T)                                            \
  template void MatrixOf<Entry>::load(const T*, std::int64_t, const Items&);  \
  template void MatrixOf<Entry>::store(T*, std::int64_t, const Items&) const; \
  template void MatrixOf<Entry>::store_adjoint(T*, const Items&) const;
#define COOPFEED_MATRIX(Entry, Single, Double)                                    \
  template class MatrixOf<Entry>;                                                 \
  COOPFEED_TRAFFIC(Entry, Single)                                                 \
  COOPFEED_TRAFFIC(Entry, Double)                                                 \
  template Real largest_part(const Entry*, int);                                  \
  template bool all_finite(const Entry*, int);                                    \
  template Real remove_scale(Entry*, int);                                        \
  template void copy_columns(const MatrixOf<Entry>&, int, int, MatrixOf<Entry>&); \
  template void adjoint(const MatrixOf<Entry>&, MatrixOf<Entry>&);
// NOLINTEND(bugprone-macro-parentheses)
COOPFEED_MATRIX(Complex, std::complex<float>, Scalar)
COOPFEED_MATRIX(Real, float, double)
#undef COOPFEED_MATRIX
#undef COOPFEED_TRAFFIC

}  // namespace coopfeed
