#include "linalg/jacobi.hpp"

#include "core/pace.hpp"

namespace coopfeed {
namespace {

// Convergence is quadratic and takes 4 to 12 sweeps. Past this, only rounding is being chased.
constexpr int kMaxSweeps = 40;

template <class Entry>
COOPFEED_INLINE void rotate(Entry* a, Entry* b, int length, const Real& cosine, const Entry& sine) {
  for (int i = 0; i < length; ++i) {
    const Entry x = held(a[i]);
    const Entry y = held(b[i]);
    a[i] = minus_conj_product(x * cosine, sine, y);
    b[i] = plus_product(y * cosine, sine, x);
  }
}

template <class Entry>
COOPFEED_INLINE void swap_where(const Mask& mask, Entry* a, Entry* b, int length) {
  for (int i = 0; i < length; ++i) {
    const Entry x = a[i];
    a[i] = select(mask, b[i], x);
    b[i] = select(mask, x, b[i]);
  }
}

// Size 0 stands for a size known only at run time.
template <int Size, class Entry>
COOPFEED_KERNEL void run(Entry* w, Entry* v, int any_size, const Real& negligible, double precision,
                         Real* energy) {
  const int n = Size > 0 ? Size : any_size;
  const auto column = [&](Entry* matrix, int j) { return matrix + std::ptrdiff_t{j} * n; };
  const double tolerance = n * precision * precision;

  // Returns whether any lane turned. The others get exactly the identity.
  const auto turn = [&](int i, int j) {
    const Entry overlap = dot(column(w, i), column(w, j), n);
    const Real overlap2 = abs2(overlap);
    const Real half_gap = 0.5 * (energy[j] - energy[i]);
    const Real smaller = min(energy[i], energy[j]);
    Real allowed = tolerance * energy[i] * energy[j];
    if (v == nullptr) {
      // The energies are off by only overlap²/gap, so they settle a sweep before the vectors.
      allowed += precision * smaller * abs(half_gap);
    }
    const Mask active = less(allowed, overlap2) & less(negligible, smaller);
    if (!any(active)) {
      return false;
    }
    const Real lead = abs(half_gap) + sqrt(half_gap * half_gap + overlap2);
    const Real unit = or_zero(active, 1 / sqrt(lead * lead + overlap2));
    const Real cosine = select(active, lead * unit, 1);
    const Entry sine = overlap * select(less(half_gap, 0.0), -unit, unit);
    rotate(column(w, i), column(w, j), n, cosine, sine);
    energy[i] = select(active, squared_norm(column(w, i), n), energy[i]);
    energy[j] = select(active, squared_norm(column(w, j), n), energy[j]);
    if (v != nullptr) {
      rotate(column(v, i), column(v, j), n, cosine, sine);
    }
    return true;
  };

  for (int j = 0; j < n; ++j) {
    energy[j] = squared_norm(column(w, j), n);
  }
  // Pairs go by anti-diagonals. That equals the row-cyclic order, but neighbouring rotations
  // touch different columns, so the square roots of one overlap the arithmetic of the next.
  const int pairs = n * (n - 1) / 2;
  int quiet = 0;
  for (int sweep = 0; sweep < kMaxSweeps && quiet < pairs; ++sweep) {
    for (int sum = 1; sum <= 2 * n - 3; ++sum) {
      pace(std::int64_t{n} * n);
      for (int i = std::max(0, sum - n + 1); 2 * i < sum && quiet < pairs; ++i) {
        quiet = turn(i, sum - i) ? 0 : quiet + 1;
      }
    }
  }

  for (int i = 0; i < n; ++i) {
    pace(std::int64_t{n} * n);
    for (int j = i + 1; j < n; ++j) {
      const Mask misplaced = less(energy[i], energy[j]);
      if (any(misplaced)) {
        const Real larger = max(energy[i], energy[j]);
        energy[j] = min(energy[i], energy[j]);
        energy[i] = larger;
        swap_where(misplaced, column(w, i), column(w, j), n);
        if (v != nullptr) {
          swap_where(misplaced, column(v, i), column(v, j), n);
        }
      }
    }
  }
}

}  // namespace

template <class Entry>
void orthogonalize_columns(MatrixOf<Entry>& w, MatrixOf<Entry>* v, const Real& negligible,
                           double precision, std::vector<Real>& energy) {
  const int n = w.cols();
  energy.resize(n);
  const auto kernel = [n] {
    switch (n) {
      case 2:
        return run<2, Entry>;
      case 3:
        return run<3, Entry>;
      case 4:
        return run<4, Entry>;
      default:
        return run<0, Entry>;
    }
  }();
  kernel(w.col(0), v != nullptr ? v->col(0) : nullptr, n, negligible, precision, energy.data());
}

template void orthogonalize_columns(Matrix&, Matrix*, const Real&, double, std::vector<Real>&);
template void orthogonalize_columns(MatrixOf<Real>&, MatrixOf<Real>*, const Real&, double,
                                    std::vector<Real>&);

}  // namespace coopfeed
