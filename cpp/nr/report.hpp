// A finished report of enhanced Type II, and its bits.
#pragma once

#include <array>

#include "nr/beams.hpp"
#include "nr/encoders.hpp"
#include "nr/payload.hpp"
#include "nr/rounding.hpp"

namespace coopfeed::nr {

struct Report {
  BeamSet set;
  int lead = 0;  // taps of the window before each layer's strongest
  std::array<Layer, kMaxRank> layers;
  float score = -1;
};

// How many taps a layer chooses among.
inline int window_size(const Shape& shape, int taps) {
  return shape.subbands > kMaxWithoutWindow ? 2 * taps : shape.subbands;
}

// The fields after i11 and i12.
void write_layers(const Shape& shape, int taps, const Report& report, BitWriter& writer);

}  // namespace coopfeed::nr
