// A victim's rate under many candidate corrections.
//
// A path is the matrix P = [Z; Y]: Z = visible + D has num_tx rows, and Y has num_rx. The Gram
// matrix of the beams is expected to be G = I − visibleᴴ·visible + ZᴴZ. Once they are
// orthonormalized, the rate is ln det(G + Yᴴ·vacancy·Y) − ln det(G + YᴴY), plus a constant.
// A codeword W moves the path along V = [W; cross·W]. All three forms are quadratic in the step
// c of P + c·V, so the four phases of c share one set of products.
#pragma once

#include <algorithm>

#include "core/lanes.hpp"
#include "core/series.hpp"

namespace coopfeed::steering {

// One entry of each form between two matrices.
struct Forms {
  Complex gram;
  Complex with_signal;
  Complex without_signal;
};

// What weighs the rows.
struct Weights {
  const double* vacancy;
  double noise;
  int num_tx;
  int num_rx;
};

COOPFEED_INLINE Complex widen(const Scalar& a) { return {a.real(), a.imag()}; }
COOPFEED_INLINE Complex widen(const Complex& a) { return a; }
COOPFEED_INLINE Complex plus_multiple(const Complex& sum, const Complex& a, const Real& factor) {
  return {sum.re + a.re * factor, sum.im + a.im * factor};
}

// The forms between two columns, added to `gram`.
template <class Left, class Right>
COOPFEED_INLINE Forms forms(const Weights& weights, const Left* a, const Right* b,
                            Complex gram = zero()) {
  for (int row = 0; row < weights.num_tx; ++row) {
    gram = plus_conj_product(gram, widen(a[row]), widen(b[row]));
  }
  Complex with = gram * Real(weights.noise);
  Complex without = with;
  for (int row = 0; row < weights.num_rx; ++row) {
    const Complex left = widen(a[weights.num_tx + row]);
    const Complex right = widen(b[weights.num_tx + row]);
    const Complex term = conj(left) * right;
    with = plus_multiple(with, term, weights.vacancy[row]);
    without = {without.re + term.re, without.im + term.im};
  }
  return {gram, with, without};
}

// Where entry (i, j ≤ i) of a lower triangle is kept.
constexpr int lower(int i, int j) { return i * (i + 1) / 2 + j; }

// Takes the Schur complement of pivot j of a Hermitian matrix in place, and returns the pivot.
template <class Size>
COOPFEED_INLINE Real eliminate(Complex* a, Size size, int j) {
  // Rounding can leave the pivot of a singular matrix at or below zero.
  constexpr double kLeastPivot = 1e-15;
  Real pivot = max(a[lower(j, j)].re, kLeastPivot);
  for (int i = j + 1; i < size; ++i) {
    const Complex factor = a[lower(i, j)] * Real(1 / pivot);
    for (int k = j + 1; k <= i; ++k) {
      a[lower(i, k)] = minus_conj_product(a[lower(i, k)], a[lower(k, j)], factor);
    }
  }
  return pivot;
}

// ln det a − ln det b, for lower triangles. Overwrites them.
template <class Size>
COOPFEED_INLINE Real log_det_ratio(Complex* a, Complex* b, Size size) {
  // So many pivots cannot overflow their product.
  constexpr int kPivotsPerLog = 4;
  Real total = 0;
  for (int first = 0; first < size; first += kPivotsPerLog) {
    Real above = 1;
    Real below = 1;
    for (int j = first; j < std::min<int>(size, first + kPivotsPerLog); ++j) {
      above *= eliminate(a, size, j);
      below *= eliminate(b, size, j);
    }
    total += log(above / below);
  }
  return total;
}

// About the nats that its own link loses when beams E become E + D, from ‖D‖² and tr(EᴴD): the
// part of D along E only rescales them. That is streams·ln(1 + tan²), with ln(1 + t) ≈ t/(1 + t/2).
COOPFEED_INLINE Real deflection(const Real& energy, const Complex& overlap, int streams) {
  constexpr double kLeastGain = 1e-9;
  const double share = 1.0 / streams;
  const Complex along = overlap * Real(share);
  const Real across = energy * share - abs2(along);
  return streams * across / max(abs2({1 + along.re, along.im}) + 0.5 * across, kLeastGain);
}

// The form of P + c·V, from the lower triangles of those of (P, P) and (V, V), and the whole of
// that of (P, V). The step c is real, or imaginary if `kTurned`.
template <bool kTurned, class Size>
COOPFEED_INLINE void combine(Complex Forms::* form, const Forms* path, const Forms* mixed,
                             const Forms* move, const Real& step, Size size, Complex* out) {
  for (int i = 0; i < size; ++i) {
    for (int j = 0; j <= i; ++j) {
      const Complex& x = mixed[i * size + j].*form;
      const Complex& y = mixed[j * size + i].*form;
      const Complex linear =
          kTurned ? Complex{-(x.im + y.im), x.re - y.re} : Complex{x.re + y.re, x.im - y.im};
      const int at = lower(i, j);
      out[at] = plus_multiple(path[at].*form, plus_multiple(linear, move[at].*form, step), step);
    }
  }
}

}  // namespace coopfeed::steering
