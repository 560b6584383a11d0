#include "linalg/bidiagonal.hpp"

namespace coopfeed {
namespace {

// A singular value takes about two.
constexpr int kMaxChasesAValue = 10;
// Relative to the largest entry, this is far below rounding.
constexpr double kBidiagonalFloor = 1e-19;

// The plane rotation that takes (f, g) to (length, 0) in the `active` lanes, and else the identity.
struct Givens {
  COOPFEED_INLINE Givens(const Real& f, const Real& g, const Mask& active) {
    const Real energy = f * f + g * g;
    const Mask turns = active & less(1e-290, energy);
    const Real root = sqrt(energy);
    // The root and the quotient do not wait for each other.
    const Real unit = root * (1 / energy);
    cosine = select(turns, f * unit, 1);
    sine = or_zero(turns, g * unit);
    length = select(turns, root, f);
  }

  COOPFEED_INLINE void apply(Real& x, Real& y) const {
    const Real first = held(x);
    const Real second = held(y);
    x = cosine * first + sine * second;
    y = cosine * second - sine * first;
  }

  COOPFEED_INLINE void apply_to_neighbours(Real* column, int rows) const {
    for (int i = 0; i < rows; ++i) {
      apply(column[i], column[rows + i]);
    }
  }

  Real cosine;
  Real sine;
  Real length;
};

// Each lane's last block that has no zero above the diagonal: those entries are [first, last).
struct Unreduced {
  Real first = 0;
  Real last = 0;
  Real shift = 0;  // a squared singular value of its last 2×2 corner, by Wilkinson's rule
};

// Also drops what has become negligible above the diagonal.
COOPFEED_INLINE Unreduced find_unreduced(Real* d, Real* e, int count, const Real& floor,
                                         double precision) {
  Unreduced block;
  Real begin = 0;
  Real top = 0;
  Real corner = 0;
  Real bottom = 0;
  for (int k = 0; k < count; ++k) {
    const Mask live = less(0.25 * precision * (abs(d[k]) + abs(d[k + 1])) + floor, abs(e[k]));
    e[k] = or_zero(live, e[k]);
    // A zero on the diagonal would stop the bulge.
    d[k] = select(live & less(abs(d[k]), floor), floor, d[k]);
    begin = select(live, begin, k + 1);
    block.first = select(live, begin, block.first);
    block.last = select(live, k + 1, block.last);
    top = select(live, d[k], top);
    corner = select(live, e[k], corner);
    bottom = select(live, d[k + 1], bottom);
  }
  const Real half_gap = 0.5 * (top * top + corner * corner - bottom * bottom);
  const Real coupling = square(corner * bottom);
  const Real step = coupling * inverse_or_zero(abs(half_gap) + sqrt(square(half_gap) + coupling));
  block.shift = bottom * bottom - select(less(half_gap, 0.0), -step, step);
  return block;
}

}  // namespace

COOPFEED_KERNEL Mask Bidiagonal::diagonalize(bool vectors, double precision) {
  const int n = static_cast<int>(diagonal.size());
  Real* d = diagonal.data();
  Real* e = above.data();
  const int rows = vectors ? n : 0;
  for (MatrixOf<Real>* factor : {&left, &right}) {
    factor->resize(rows, rows);
    factor->set_axes();
  }
  const Real floor = kBidiagonalFloor * max(largest_part(d, n), largest_part(e, n));
  int end = n - 1;
  for (int chase = 0;; ++chase) {
    const Unreduced block = find_unreduced(d, e, end, floor, precision);
    const Mask unfinished = less(0, block.last);
    if (!any(unfinished) || chase == kMaxChasesAValue * n) {
      return unfinished;
    }
    end = static_cast<int>(lane_max(block.last));
    // In row k − 1: the entry above the diagonal, and the stray one to its right.
    Real pivot = 0;
    Real bulge = 0;
    for (int k = static_cast<int>(lane_min(select(unfinished, block.first, n))); k < end; ++k) {
      const Mask active = less(block.first, k + 0.5) & less(k, block.last);
      const Mask inside = less(block.first, k) & active;
      Real here = d[k];
      Real beside = e[k];
      Real next = d[k + 1];
      Real below = 0;
      const Givens columns(select(inside, pivot, here * here - block.shift),
                           select(inside, bulge, here * beside), active);
      if (k > 0) {
        e[k - 1] = select(inside, columns.length, e[k - 1]);
      }
      columns.apply(here, beside);
      columns.apply(below, next);
      const Givens lines(here, below, active);
      lines.apply(beside, next);
      d[k] = lines.length;
      pivot = e[k] = beside;
      d[k + 1] = next;
      bulge = lines.sine * e[k + 1];
      e[k + 1] *= lines.cosine;
      columns.apply_to_neighbours(right.col(k), rows);
      lines.apply_to_neighbours(left.col(k), rows);
    }
  }
}

}  // namespace coopfeed
