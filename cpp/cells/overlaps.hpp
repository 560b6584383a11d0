// Scores |h·w|² in single precision, and the best two of them.
#pragma once

#include "core/singles.hpp"

namespace coopfeed::cells {

// Scores are never negative, so their bits compare as they do, and leave the multipliers free.
using Scores = SignedBits;
COOPFEED_INLINE Scores higher(Scores a, Scores b) { return a > b ? a : b; }
COOPFEED_INLINE Scores lower(Scores a, Scores b) { return a < b ? a : b; }

struct BestTwo {
  COOPFEED_INLINE void add(Scores score, int number) {
    leader = higher(leader, (score > highest) & number);  // the numbers rise
    second = higher(second, lower(highest, score));
    highest = higher(highest, score);
  }

  Scores highest{};
  Scores second{};
  Scores leader{};
};

// Both h and w are turned until their first entries are real. Each further pair of entries a + ib
// and c + id takes three products: k = (a + b)·c, Re = k − b·(c + d) and Im = k + a·(d − c).
// So each side has 3L − 2 terms. `term(i, n)` is their product number i for score n. L > 1.
template <class Number, std::size_t Count, class Term>
COOPFEED_INLINE std::array<Number, Count> squared_overlaps(int antennas, const Term& term) {
  std::array<Number, Count> re;
  std::array<Number, Count> im;
  for (std::size_t n = 0; n < Count; ++n) {
    im[n] = term(1, n);
  }
  for (int i = 2; i < antennas; ++i) {
    for (std::size_t n = 0; n < Count; ++n) {
      im[n] += term(3 * i - 2, n);
    }
  }
  for (std::size_t n = 0; n < Count; ++n) {
    re[n] = im[n] + term(0, n);
  }
  for (int i = 1; i < antennas; ++i) {
    for (std::size_t n = 0; n < Count; ++n) {
      re[n] += term(3 * i - 1, n);
      im[n] += term(3 * i, n);
    }
  }
  for (std::size_t n = 0; n < Count; ++n) {
    re[n] = re[n] * re[n] + im[n] * im[n];
  }
  return re;
}

}  // namespace coopfeed::cells
