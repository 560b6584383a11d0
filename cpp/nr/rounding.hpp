// Rounding a layer of enhanced Type II to the standard's amplitudes and phases, and then moving
// single coefficients for as long as the exact score rises.
#pragma once

#include <array>
#include <vector>

#include "nr/band.hpp"
#include "nr/taps.hpp"

namespace coopfeed::nr {

constexpr int kReferences = 16;
constexpr int kAmplitudes = 8;
constexpr int kPhases = 16;
constexpr int kAbsent = -1;

struct Coefficient {
  int branch;
  int tap;
  int amplitude;  // k2, or kAbsent
  int phase;      // c
};

struct Layer {
  std::vector<Coefficient> coefficients;  // the first is the strongest
  int reference = kReferences - 1;        // k1 of the other polarisation
  float score = -1;
};

class Rounding {
 public:
  Rounding(const Shape& shape, const Rows& waves);

  // Rounds `fit` into `layer`. Up to three `tries` vary its scale and phase first.
  void round(const Rows& target, const Fit& fit, int tries, Layer& layer);

 private:
  struct Polar {
    float level;  // in steps of 1.5 dB from the strongest
    float phase;  // in 16ths of a turn from the strongest
  };

  void snap(const Fit& fit, float gain, float turn, Layer& layer) const;
  [[nodiscard]] bool is_weak(const Layer& layer, int branch) const;
  [[nodiscard]] Point value(const Layer& layer, const Coefficient& coefficient) const;
  float evaluate(const Rows& target, const Layer& layer);
  bool move(const Rows& target, Layer& layer, Coefficient& coefficient);

  static constexpr int kGroups = ceil_div(kMaxPrecoders, kWidth);

  int beams_;
  const Rows& waves_;
  std::vector<Point> phases_ = unit_roots(kPhases);
  std::array<float, std::size_t{2} * kReferences> levels_{};  // 2^(−k/4)
  std::vector<Polar> polars_;
  Layer trial_;
  // Of the layer last evaluated: x, xᴴy and ‖x‖².
  Rows weights_;
  std::array<Points, kGroups> overlaps_;
  std::array<Floats, kGroups> energies_{};
};

}  // namespace coopfeed::nr
