#include "nr/taps.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace coopfeed::nr {
namespace {

constexpr int kTapGroups = ceil_div(kMaxPrecoders, kWidth);
// Keeps a division finite where a target or a layer vanishes.
constexpr float kFloor = 1e-9F;
// A fit ends once a step changes its SGCS by less.
constexpr float kSettled = 1e-4F;
// The gains are refitted after each step, so a somewhat longer one converges faster.
constexpr float kStride = 1.3F;

}  // namespace

TapSearch::TapSearch(const Shape& shape, int taps)
    : subbands_(shape.subbands),
      branches_(shape.branches()),
      taps_(taps),
      waves_(subbands_, subbands_),
      goal_(branches_, subbands_),
      spectrum_(branches_, subbands_) {
  const std::vector<Point> roots = unit_roots(subbands_);
  for (int tap = 0; tap < subbands_; ++tap) {
    for (int t = 0; t < subbands_; ++t) {
      waves_.set(tap, t, roots[tap * t % subbands_]);
    }
  }
}

void TapSearch::start_from_branch(const Rows& target, int order) {
  for (int i = 0; i < branches_; ++i) {
    Floats energy{};
    for (int g = 0; g < target.groups(); ++g) {
      energy += abs2(target[i][g]);
    }
    ranking_.set(i, total(energy));
  }
  ranking_.sort(branches_);
  for (int g = 0; g < target.groups(); ++g) {
    Points reference = conj(target[ranking_[order]][g]);
    reference.re += kFloor;
    const Points turn = scaled(reference, 1 / root(abs2(reference) + kFloor * kFloor * kFloor));
    for (int i = 0; i < branches_; ++i) {
      goal_[i][g] = target[i][g] * turn;
    }
  }
  cutoff_ = 0;
}

void TapSearch::start_from_neighbours(const Rows& target, float shift) {
  const float angle = static_cast<float>(kTurn) * shift / static_cast<float>(subbands_);
  const Point delay{std::cos(angle), std::sin(angle)};
  Point turn{1, 0};
  for (int t = 0; t < subbands_; ++t) {
    Point overlap;
    for (int i = 0; t > 0 && i < branches_; ++i) {
      add_product(overlap, target.at(i, t - 1), conj(target.at(i, t)));
    }
    if (abs2(overlap) > kFloor) {
      turn = turn * scaled(overlap * delay, 1 / std::sqrt(abs2(overlap)));
    }
    for (int i = 0; i < branches_; ++i) {
      goal_.set(i, t, target.at(i, t) * turn);
    }
  }
  cutoff_ = 0;
}

void TapSearch::start_from(const Rows& target, const Fit& fit) {
  aim(target, fit.terms);
  cutoff_ = abs2(fit.terms.back().value);
}

void TapSearch::improve(const Rows& target, const Allowance& allowance, int steps, Fit& best) {
  float previous = -1;
  for (int step = 0; step < steps; ++step) {
    const float score = aim(target, select(allowance));
    if (score > best.score + kGain) {
      best.terms = terms_;
      best.score = score;
    }
    if (std::abs(score - previous) < kSettled * static_cast<float>(subbands_)) {
      break;
    }
    previous = score;
  }
}

void TapSearch::transform() {
  const float share = 1.0F / static_cast<float>(subbands_);
  for (int i = 0; i < branches_; i += 2) {
    for (int g = 0; g < goal_.groups(); ++g) {
      // Real and imaginary parts of the goal apart, for eight independent sums.
      std::array<Points, 4> sums{};
      for (int t = 0; t < subbands_; ++t) {
        const Points& wave = waves_[t][g];
        const Point first = goal_.at(i, t);
        const Point second = goal_.at(i + 1, t);
        sums[0] = sums[0] + scaled(wave, first.re);
        sums[1] = sums[1] + scaled(wave, first.im);
        sums[2] = sums[2] + scaled(wave, second.re);
        sums[3] = sums[3] + scaled(wave, second.im);
      }
      spectrum_[i][g] = scaled(Points{sums[0].re + sums[1].im, sums[1].re - sums[0].im}, share);
      spectrum_[i + 1][g] = scaled(Points{sums[2].re + sums[3].im, sums[3].re - sums[2].im}, share);
    }
  }
}

const std::vector<Term>& TapSearch::select(const Allowance& allowance) {
  transform();
  // A tap is worth what its coefficients have above the smallest that was kept last time.
  std::array<float, std::size_t{kTapGroups} * kWidth> worth{};
  std::array<float, std::size_t{kTapGroups} * kWidth> peaks{};
  for (int g = 0; g < spectrum_.groups(); ++g) {
    Floats sum{};
    Floats peak{};
    for (int i = 0; i < branches_; ++i) {
      const Floats power = abs2(spectrum_[i][g]);
      sum += larger(power - cutoff_, power * 0.1F);
      peak = larger(peak, power);
    }
    std::memcpy(&worth[std::ptrdiff_t{g} * kWidth], &sum, sizeof sum);
    std::memcpy(&peaks[std::ptrdiff_t{g} * kWidth], &peak, sizeof peak);
  }
  const int strongest = std::max_element(peaks.begin(), peaks.begin() + subbands_) - peaks.begin();
  const auto tap_at = [&, start = strongest - allowance.lead + subbands_](int place) {
    const int tap = start + place - (start + place >= subbands_ ? subbands_ : 0);
    return tap - (tap >= subbands_ ? subbands_ : 0);
  };
  worth[strongest] = 1e30F;
  for (int place = 0; place < allowance.window; ++place) {
    ranking_.set(place, worth[tap_at(place)]);
  }
  ranking_.sort(allowance.window);

  // The strongest tap comes first, and rounding must not move the first term off it.
  float ceiling = 0;
  int count = 0;
  for (int f = 0; f < taps_; ++f) {
    const int tap = tap_at(ranking_[f]);
    for (int i = 0; i < branches_; ++i, ++count) {
      candidates_[count] = {i, tap, spectrum_.at(i, tap)};
      const float power = abs2(candidates_[count].value);
      ceiling = f == 0 ? std::max(ceiling, power) : ceiling;
      ranking_.set(count, std::min(power, ceiling));
    }
  }
  ranking_.sort(count);
  terms_.resize(std::min(count, allowance.coefficients));
  for (std::size_t k = 0; k < terms_.size(); ++k) {
    terms_[k] = candidates_[ranking_[static_cast<int>(k)]];
  }
  cutoff_ = abs2(terms_.back().value);
  return terms_;
}

// Returns the score of `terms`, and sets the goal one gradient step from them.
float TapSearch::aim(const Rows& target, const std::vector<Term>& terms) {
  const int groups = goal_.groups();
  goal_.clear();
  for (int g = 0; g < groups; ++g) {
    for (const Term& term : terms) {
      add_product(goal_[term.branch][g], waves_[term.tap][g], term.value);
    }
  }
  std::array<Points, kTapGroups> gains;
  Floats score{};
  Floats weight{};
  for (int g = 0; g < groups; ++g) {
    Points overlap;
    Floats energy = splat(kFloor);
    for (int i = 0; i < branches_; ++i) {
      add_product(overlap, target[i][g], conj(goal_[i][g]));
      energy += abs2(goal_[i][g]);
    }
    gains[g] = scaled(overlap, 1 / energy);
    score += abs2(gains[g]) * energy;
    weight += abs2(gains[g]);
  }
  const Floats mean = splat(total(weight) / static_cast<float>(subbands_) / kStride + kFloor);
  for (int g = 0; g < groups; ++g) {
    // Where the layer is nearly zero its gain is huge, and the common step would overshoot.
    const Floats step = 1 / larger(mean, abs2(gains[g]) * 0.5F);
    const Points pull = scaled(conj(gains[g]), step);
    const Floats keep = 1 - abs2(gains[g]) * step;
    for (int i = 0; i < branches_; ++i) {
      goal_[i][g] = scaled(goal_[i][g], keep) + target[i][g] * pull;
    }
  }
  return total(score);
}

}  // namespace coopfeed::nr
