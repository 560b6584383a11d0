// The scale at which a vector fits 8 bits, for lanes of any precision.
#pragma once

#include <cmath>

#include "search/encoding.hpp"

namespace coopfeed {

constexpr double kMaxEntry = 127;
// 181² < 2¹⁵, so by Cauchy-Schwarz a dot product of two such segments fits 16 bits.
constexpr double kMaxSegmentNorm = 181;
// Keeps the scale of an all-zero vector finite.
constexpr double kMaxScale = 1e100;

// The norm that a segment may have before rounding, which moves each coordinate by up to a half.
inline double segment_room(const Encoding& encoding) {
  return kMaxSegmentNorm - 0.5 * std::sqrt(2.0 * encoding.pairs);
}

// The least value of one 8-bit unit at which a vector may be rounded.
template <class Number, class PairExtent>
COOPFEED_INLINE Number least_step(const Encoding& encoding, const Number* vector,
                                  const PairExtent& pair_extent) {
  Number longest = 0;
  Number widest = 0;
  for (int segment = 0; segment < encoding.segments; ++segment) {
    Number energy = 0;
    for (int pair = 0; pair < encoding.pairs; ++pair, vector += 2) {
      energy += vector[0] * vector[0] + vector[1] * vector[1];
      widest = max(widest, pair_extent(abs(vector[0]), abs(vector[1])));
    }
    longest = max(longest, energy);
  }
  return max(sqrt(longest) * (1 / segment_room(encoding)), widest * (1 / kMaxEntry));
}

template <class Number>
COOPFEED_INLINE Number codeword_step(const Encoding& encoding, const Number* vector) {
  return least_step(encoding, vector, [](const Number& a, const Number& b) { return max(a, b); });
}

}  // namespace coopfeed
