#include "linalg/long_qr.hpp"

#include <algorithm>
#include <cmath>

#include "core/parallel.hpp"
#include "linalg/householder.hpp"

namespace coopfeed {
namespace {

// Single numbers in and out of the lanes.
namespace single {

COOPFEED_INLINE double get(const Real& a, int lane) { return a[lane]; }
COOPFEED_INLINE Scalar get(const Complex& a, int lane) { return {a.re[lane], a.im[lane]}; }
COOPFEED_INLINE void put(Real& a, int lane, double value) { a[lane] = value; }
COOPFEED_INLINE void put(Complex& a, int lane, const Scalar& value) {
  a.re[lane] = value.real();
  a.im[lane] = value.imag();
}
COOPFEED_INLINE Real spread(double value) { return value; }
COOPFEED_INLINE Complex spread(const Scalar& value) { return {value.real(), value.imag()}; }
COOPFEED_INLINE double total(const Real& a) {
  Real::Packet sum = a.packet(0);
  for (int i = 1; i < Real::kPackets; ++i) {
    sum = simd::padd(sum, a.packet(i));
  }
  return simd::predux(sum);
}
COOPFEED_INLINE Scalar total(const Complex& a) { return {total(a.re), total(a.im)}; }
COOPFEED_INLINE double conjugate(double value) { return value; }
COOPFEED_INLINE Scalar conjugate(const Scalar& value) { return std::conj(value); }

}  // namespace single

// start − Σ v[j·pitch]·w[j]
template <class Length>
COOPFEED_INLINE Complex minus_mixture(const Complex& start, const Complex* v, std::ptrdiff_t pitch,
                                      const Scalar* w, Length count) {
  ProductSum sum;
  for (int j = 0; j < count; ++j) {
    sum.add(v[j * pitch], single::spread(w[j]));
  }
  const Complex mixed = sum.plain();
  return {start.re - mixed.re, start.im - mixed.im};
}

template <class Length>
COOPFEED_INLINE Real minus_mixture(Real start, const Real* v, std::ptrdiff_t pitch, const double* w,
                                   Length count) {
  for (int j = 0; j < count; ++j) {
    start -= v[j * pitch] * w[j];
  }
  return start;
}

}  // namespace

template <class T>
LongQr<T>::LongQr(int rows, int cols, bool keep_q)
    : long_(std::max(rows, cols)),
      short_(std::min(rows, cols)),
      wide_(rows < cols),
      keep_q_(keep_q),
      blocks_(ceil_div(long_, kLanes)),
      pitch_(blocks_ | 1),  // odd, or the columns would compete for the same lines of the cache
      lane_mixture_(static_cast<std::size_t>(short_) * short_),
      lane_x_(static_cast<std::size_t>(short_) * ceil_div(short_, kLanes), from_real<Entry>(0)) {
  for (MatrixOf<Entry>* square : {&triangle_, &heads_, &overlaps_, &mixture_}) {
    square->resize(short_, short_);
    std::fill_n(square->col(0), square->size(), from_real<Entry>(0));
  }
}

template <class T>
typename LongQr<T>::Entry* LongQr<T>::vectors(int lane) {
  return vectors_.data() + std::ptrdiff_t{keep_q_ ? lane : 0} * pitch_ * short_;
}

template <class T>
bool LongQr<T>::factor(const T* batch, const Items& items) {
  vectors_.resize(static_cast<std::size_t>(keep_q_ ? items.count : 1) * pitch_ * short_);
  for (int lane = 0; lane < items.count; ++lane) {
    const T* matrix = batch + items.index[lane] * long_ * short_;
    read(matrix, vectors(lane));
    if (!bring_into_range(vectors(lane), lane)) {
      return false;
    }
    eliminate(vectors(lane), lane);
  }
  // Idle lanes repeat the last item, as everywhere.
  for (int lane = items.count; lane < kLanes; ++lane) {
    magnitude_[lane] = magnitude_[lane - 1];
    Entry* entries = triangle_.col(0);
    for (int i = 0; i < triangle_.size(); ++i) {
      single::put(entries[i], lane, single::get(entries[i], lane - 1));
    }
  }
  return true;
}

template <class T>
COOPFEED_KERNEL void LongQr<T>::read(const T* matrix, Entry* columns) const {
  const std::ptrdiff_t n = short_;
  const std::ptrdiff_t m = long_;
  const std::ptrdiff_t pitch = pitch_;
  const std::ptrdiff_t whole = m / kLanes;
  if (wide_ || n == 1) {
    for (int j = 0; j < n; ++j) {
      for (std::ptrdiff_t block = 0; block < whole; ++block) {
        const T* from = matrix + j * m + block * kLanes;
        columns[j * pitch + block] = read_entry([&](int lane) { return from + lane; });
      }
    }
  } else {
    for (std::ptrdiff_t block = 0; block < whole; ++block) {
      for (int j = 0; j < n; ++j) {
        const T* from = matrix + block * kLanes * n + j;
        columns[j * pitch + block] = read_entry([&](int lane) { return from + lane * n; });
      }
    }
  }
  for (int j = 0; j < n; ++j) {
    Entry* rest = columns + j * pitch + whole;
    std::fill_n(rest, pitch - whole, from_real<Entry>(0));
    for (std::ptrdiff_t i = whole * kLanes; i < m; ++i) {
      single::put(*rest, i % kLanes, Value(matrix[wide_ ? j * m + i : i * n + j]));
    }
  }
}

// Scaling by a power of two changes no digit, so it is left out where nothing can leave the range.
template <class T>
COOPFEED_KERNEL bool LongQr<T>::bring_into_range(Entry* columns, int lane) {
  const int size = pitch_ * short_;
  magnitude_[lane] = 1;
  if (const double energy = single::total(squared_norm(columns, size));
      1e-24 < energy && energy < 1e24) {
    return true;
  }
  if (!all_finite(columns, size)) {
    return false;
  }
  const Real power = binade(lane_max(largest_part(columns, size)));
  scale(columns, size, 1 / power);
  magnitude_[lane] = power[0];
  return true;
}

template <class T>
COOPFEED_KERNEL void LongQr<T>::eliminate(Entry* columns, int lane) {
  using namespace single;
  const int n = short_;
  const std::ptrdiff_t pitch = pitch_;
  for (int j = 0; j < n; ++j) {
    // Rows above j have moved to R and left zeros, so whole blocks can be used.
    const int row = j % kLanes;
    const int length = blocks_ - j / kLanes;
    Entry* blocks = columns + j / kLanes;
    Entry* v = blocks + j * pitch;
    const double norm = std::sqrt(total(squared_norm(v, length)));
    const bool present = norm > kVanishingNorm;
    const double beta = std::real(get(*v, row)) < 0 ? norm : -norm;
    const Value head = get(*v, row) - beta;
    const Value weight = head * (present ? -1 / (beta * std::norm(head)) : 0);
    put(*v, row, head);
    put(triangle_(j, j), lane, present ? beta : 0);
    put(overlaps_(j, j), lane, weight);
    for (int k = j + 1; k < n; ++k) {
      Entry* column = blocks + k * pitch;
      subtract_multiple(column, v, length,
                        spread(conjugate(weight) * total(dot(v, column, length))));
      put(triangle_(k, j), lane, conjugate(get(*column, row)));
      put(*column, row, 0);
    }
    for (int k = 0; keep_q_ && k < j; ++k) {
      const Entry* earlier = blocks + k * pitch;
      put(overlaps_(j, k), lane, total(dot(v, earlier, length)));
      put(heads_(j, k), lane, get(*earlier, row));
    }
    put(heads_(j, j), lane, head);
  }
}

template <class T>
void LongQr<T>::expand(const MatrixOf<Entry>& x, T* batch, const Items& items) {
  combine_reflections(x);
  for (int lane = 0; lane < items.count; ++lane) {
    write(x, lane, batch + items.index[lane] * long_ * short_);
  }
}

// Reflection j subtracts v_j times weight_j·v_jᴴ(x − what the later ones subtracted).
template <class T>
COOPFEED_KERNEL void LongQr<T>::combine_reflections(const MatrixOf<Entry>& x) {
  const int n = short_;
  for (int j = n - 1; j >= 0; --j) {
    for (int k = 0; k < n; ++k) {
      const Entry direct = dot(heads_.col(j) + j, x.col(k) + j, n - j);
      const Entry later = dot(overlaps_.col(j) + j + 1, mixture_.col(k) + j + 1, n - j - 1);
      mixture_(j, k) = minus_product(overlaps_(j, j) * direct, overlaps_(j, j), later);
    }
  }
}

template <class T>
COOPFEED_KERNEL void LongQr<T>::write(const MatrixOf<Entry>& x, int lane, T* matrix) {
  const std::ptrdiff_t n = short_;
  const std::ptrdiff_t m = long_;
  const std::ptrdiff_t pitch = pitch_;
  const std::ptrdiff_t whole = m / kLanes;
  const std::ptrdiff_t head_blocks = ceil_div(short_, kLanes);
  const Entry* v = vectors(lane);
  Value* w = lane_mixture_.data();
  Entry* top = lane_x_.data();
  for (int k = 0; k < n; ++k) {
    for (int i = 0; i < n; ++i) {
      w[k * n + i] = single::get(mixture_(i, k), lane);
      single::put(top[i / kLanes * n + k], i % kLanes, single::get(x(i, k), lane));
    }
  }
  const bool by_columns = wide_ || n == 1;
  with_length(short_, [&](auto count) {
    const auto product = [&](std::ptrdiff_t block, int k) {
      const Entry start = block < head_blocks ? top[block * count + k] : from_real<Entry>(0);
      return minus_mixture(start, v + block, pitch, w + std::ptrdiff_t{k} * count, count);
    };
    for (std::ptrdiff_t block = 0; block < whole; ++block) {
      for (int k = 0; k < count; ++k) {
        const Entry entry = product(block, k);
        if (by_columns) {
          T* to = matrix + k * m + block * kLanes;
          write_entry(entry, [&](int row) { return to + row; });
        } else {
          T* to = matrix + block * kLanes * count + k;
          write_entry(entry, [&](std::ptrdiff_t row) { return to + row * count; });
        }
      }
    }
    for (int k = 0; whole < blocks_ && k < count; ++k) {
      const Entry entry = product(whole, k);
      for (std::ptrdiff_t i = whole * kLanes; i < m; ++i) {
        matrix[by_columns ? k * m + i : i * n + k] = T(single::get(entry, i % kLanes));
      }
    }
  });
}

template class LongQr<Scalar>;
template class LongQr<std::complex<float>>;
template class LongQr<double>;
template class LongQr<float>;

}  // namespace coopfeed
