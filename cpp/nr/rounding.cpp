#include "nr/rounding.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace coopfeed::nr {
namespace {

// Added to ‖x‖², so that taps which cancel in a subband cannot score on rounding noise.
constexpr float kDamping = 1e-5F;
constexpr int kSweeps = 3;
constexpr int kTopAmplitude = kAmplitudes - 1;
constexpr int kTopReference = kReferences - 1;

// Offsets of all other coefficients against the strongest, in steps of level and of phase.
constexpr std::array<std::pair<float, float>, 3> kDithers{
    {{0, 0}, {0.67F, 0.33F}, {-0.67F, -0.33F}}};

// For |x| < 1000.
int nearest_integer(float x) { return static_cast<int>(x + 1024.5F) - 1024; }

}  // namespace

Rounding::Rounding(const Shape& shape, const Rows& waves)
    : beams_(shape.beams), waves_(waves), weights_(shape.branches(), shape.subbands) {
  for (std::size_t k = 0; k < levels_.size(); ++k) {
    levels_[k] = std::exp2(-0.25F * static_cast<float>(k));
  }
}

void Rounding::round(const Rows& target, const Fit& fit, int tries, Layer& layer) {
  const Point strongest = fit.terms[0].value;
  const Point unit = scaled(conj(strongest), 1 / (abs2(strongest) + 1e-30F));
  polars_.clear();
  for (const Term& term : fit.terms) {
    const Point ratio = term.value * unit;
    polars_.push_back({2 * std::log2(abs2(ratio) + 1e-12F),
                       std::atan2(ratio.im, ratio.re) * static_cast<float>(kPhases / kTurn)});
  }
  layer.score = -1;
  for (int k = 0; k < std::min<int>(tries, kDithers.size()); ++k) {
    snap(fit, kDithers[k].first, kDithers[k].second, trial_);
    trial_.score = evaluate(target, trial_);
    if (trial_.score > layer.score + kGain) {
      std::swap(trial_, layer);
    }
  }
  layer.score = evaluate(target, layer);
  for (int sweep = 0, moved = 1; moved != 0 && sweep < kSweeps; ++sweep) {
    moved = 0;
    for (std::size_t k = 1; k < layer.coefficients.size(); ++k) {
      moved += move(target, layer, layer.coefficients[k]) ? 1 : 0;
    }
  }
}

void Rounding::snap(const Fit& fit, float gain, float turn, Layer& layer) const {
  const int count = static_cast<int>(fit.terms.size());
  layer.coefficients.resize(count);
  layer.coefficients[0] = {fit.terms[0].branch, fit.terms[0].tap, kTopAmplitude, 0};
  // The other polarisation's largest coefficient sets its reference.
  layer.reference = kTopReference;
  for (int k = 1; k < count; ++k) {
    if (is_weak(layer, fit.terms[k].branch)) {
      layer.reference =
          std::clamp(kTopReference + nearest_integer(polars_[k].level + gain), 1, kTopReference);
      break;
    }
  }
  for (int k = 1; k < count; ++k) {
    const Term& term = fit.terms[k];
    const int below = is_weak(layer, term.branch) ? kTopReference - layer.reference : 0;
    const int amplitude =
        kTopAmplitude + nearest_integer((polars_[k].level + gain + static_cast<float>(below)) / 2);
    // Below half the least amplitude, zero is nearer.
    layer.coefficients[k] = {term.branch, term.tap,
                             amplitude < -1 ? kAbsent : std::clamp(amplitude, 0, kTopAmplitude),
                             nearest_integer(polars_[k].phase + turn) & (kPhases - 1)};
  }
}

bool Rounding::is_weak(const Layer& layer, int branch) const {
  return (branch < beams_) != (layer.coefficients[0].branch < beams_);
}

Point Rounding::value(const Layer& layer, const Coefficient& coefficient) const {
  const int below = is_weak(layer, coefficient.branch) ? kTopReference - layer.reference : 0;
  const float size = levels_[below + 2 * (kTopAmplitude - coefficient.amplitude)];
  return scaled(phases_[coefficient.phase], coefficient.amplitude == kAbsent ? 0 : size);
}

float Rounding::evaluate(const Rows& target, const Layer& layer) {
  const int groups = weights_.groups();
  weights_.clear();
  for (const Coefficient& coefficient : layer.coefficients) {
    const Point point = value(layer, coefficient);
    for (int g = 0; g < groups; ++g) {
      add_product(weights_[coefficient.branch][g], waves_[coefficient.tap][g], point);
    }
  }
  Floats score{};
  for (int g = 0; g < groups; ++g) {
    Points overlap;
    Floats energy{};
    for (int i = 0; i < 2 * beams_; ++i) {
      add_product(overlap, weights_[i][g], conj(target[i][g]));
      energy += abs2(weights_[i][g]);
    }
    overlaps_[g] = overlap;
    energies_[g] = energy;
    score += abs2(overlap) / (energy + kDamping);
  }
  return total(score);
}

// Tries the neighbours of one coefficient, and keeps the best.
bool Rounding::move(const Rows& target, Layer& layer, Coefficient& coefficient) {
  constexpr int kMoves = 4;
  std::array<Coefficient, kMoves> options{coefficient, coefficient, coefficient, coefficient};
  options[0].amplitude = std::min(coefficient.amplitude + 1, kTopAmplitude);
  options[1].amplitude = std::max(coefficient.amplitude - 1, kAbsent);
  options[2].phase = (coefficient.phase + 1) % kPhases;
  options[3].phase = (coefficient.phase + kPhases - 1) % kPhases;
  std::array<Point, kMoves> changes;
  for (int k = 0; k < kMoves; ++k) {
    changes[k] = value(layer, options[k]) - value(layer, coefficient);
  }

  const Points* wave = waves_[coefficient.tap];
  const Points* wanted = target[coefficient.branch];
  Points* weight = weights_[coefficient.branch];
  std::array<Floats, kMoves> scores{};
  for (int g = 0; g < weights_.groups(); ++g) {
    const Points reach = wave[g] * conj(wanted[g]);
    const Floats rest = larger(energies_[g] - abs2(weight[g]), Floats{}) + kDamping;
    for (int k = 0; k < kMoves; ++k) {
      Points overlap = overlaps_[g];
      Points moved = weight[g];
      add_product(overlap, reach, changes[k]);
      add_product(moved, wave[g], changes[k]);
      scores[k] += abs2(overlap) / (rest + abs2(moved));
    }
  }
  int winner = -1;
  for (int k = 0; k < kMoves; ++k) {
    if (const float score = total(scores[k]); score > layer.score + kGain) {
      layer.score = score;
      winner = k;
    }
  }
  if (winner < 0) {
    return false;
  }
  coefficient = options[winner];
  for (int g = 0; g < weights_.groups(); ++g) {
    const Points change = wave[g] * changes[winner];
    energies_[g] -= abs2(weight[g]);
    weight[g] = weight[g] + change;
    energies_[g] += abs2(weight[g]);
    add_product(overlaps_[g], change, conj(wanted[g]));
  }
  return true;
}

}  // namespace coopfeed::nr
