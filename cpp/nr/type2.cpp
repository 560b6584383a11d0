// Rel-15 Type II. A subband's common phase is free, so its phases are rounded under several turns
// and the best is kept. The wideband amplitudes then move one at a time while the score rises.
#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "nr/beams.hpp"
#include "nr/encoders.hpp"
#include "nr/payload.hpp"

namespace coopfeed::nr {
namespace {

constexpr int kMaxBranches = 2 * kMaxBeams;
constexpr int kTopLevel = 7;
constexpr int kTurns = 5;
constexpr int kLevelSweeps = 3;
constexpr float kHalfPower = 0.70710678F;
constexpr std::array<float, kTopLevel + 1> kLevels{
    0, 0.125F, 0.25F * kHalfPower, 0.25F, 0.5F * kHalfPower, 0.5F, kHalfPower, 1};

struct Wideband {
  int strongest = 0;                       // i13
  std::array<int, kMaxBranches> levels{};  // i14
  float score = -1;
};

// A target under one turn, rounded to one alphabet.
struct Rounded {
  Points rest;  // the target with that phase taken out
  Floats index;
};

// What each subband of a group chooses.
struct Choice {
  Floats score{};
  Floats turn{};
  Floats gain{};  // of the layer towards the target, which settles the subband amplitudes
};

class Type2Encoder {
 public:
  Type2Encoder(const Shape& shape, const Resolution& resolution)
      : shape_(shape),
        resolution_(resolution),
        branches_(shape.branches()),
        beams_(shape),
        target_(branches_, shape.subbands),
        rounded_(static_cast<std::size_t>(target_.groups()) * kTurns * branches_ * 2) {
    for (int turn = 0; turn < kTurns; ++turn) {
      // From the middle outwards, so that a tie leaves the strongest branch exact.
      const int steps = turn % 2 == 0 ? turn / 2 : -(turn + 1) / 2;
      const auto angle = static_cast<float>(kTurn * steps / (kTurns * resolution.psk));
      turns_[turn] = {std::cos(angle), std::sin(angle)};
    }
  }

  void encode(const std::complex<double>* targets, BitWriter& writer) {
    const std::vector<BeamSet>& sets = beams_.propose(targets);
    std::array<Wideband, kMaxRank> best;
    const BeamSet* best_set = sets.data();
    float leading = -1;
    // Larger reports try fewer sets of beams, so that all take a similar time.
    const int limit = std::clamp(8 / (shape_.rank * ceil_div(shape_.subbands, 8)), 1, 4);
    for (int k = 0; k < limit; ++k) {
      if (sets[k].energy <= leading + kGain) {
        continue;
      }
      std::array<Wideband, kMaxRank> layers;
      float score = 0;
      for (int l = 0; l < shape_.rank; ++l) {
        beams_.project(sets[k], l, target_);
        layers[l] = fit(l);
        score += layers[l].score;
      }
      if (score > leading + kGain) {
        leading = score;
        best = layers;
        best_set = &sets[k];
      }
    }
    write(*best_set, best, writer);
  }

 private:
  Wideband fit(int layer) {
    std::array<float, kMaxBranches> sizes{};
    for (int i = 0; i < branches_; ++i) {
      Floats sum{};
      for (int g = 0; g < target_.groups(); ++g) {
        sum += root(abs2(target_[i][g]));
      }
      sizes[i] = total(sum);
    }
    Wideband best;
    best.strongest = std::max_element(sizes.begin(), sizes.end()) - sizes.begin();
    const float largest = sizes[best.strongest];
    if (largest == 0) {
      // An empty layer takes a branch of its own, so that the precoder keeps its rank.
      best.strongest = branches_ - 1 - layer;
      best.levels[best.strongest] = kTopLevel;
      best.score = 0;
      return best;
    }
    round_phases(best.strongest);
    // A subband amplitude can only lower a coefficient, so higher levels are tried too.
    for (const float boost : {1.0F, 1.19F, 1.41F}) {
      Wideband trial = best;
      for (int i = 0; i < branches_; ++i) {
        const float size = boost * sizes[i] / largest;
        int& level = trial.levels[i] = 0;
        while (level < kTopLevel && 2 * size > kLevels[level] + kLevels[level + 1]) {
          ++level;
        }
      }
      keep_better(trial, best);
    }
    for (int sweep = 0, moved = 1; moved != 0 && sweep < kLevelSweeps; ++sweep) {
      moved = 0;
      for (int i = 0; i < branches_; ++i) {
        for (const int step : {1, -1}) {
          Wideband trial = best;
          const int level = trial.levels[i] += step;
          if (i != best.strongest && level >= 0 && level <= kTopLevel && keep_better(trial, best)) {
            ++moved;
            break;
          }
        }
      }
    }
    return best;
  }

  bool keep_better(Wideband& trial, Wideband& best) {
    assign(trial);
    Floats score{};
    for (int g = 0; g < target_.groups(); ++g) {
      score += choose(g).score;
    }
    trial.score = total(score);
    const bool better = trial.score > best.score + kGain;
    if (better) {
      best = trial;
    }
    return better;
  }

  // (branch, alphabet): 4-PSK, and then the full alphabet.
  Rounded* rounded(int group, int turn) {
    return &rounded_[static_cast<std::size_t>(group * kTurns + turn) * branches_ * 2];
  }

  void round_phases(int strongest) {
    for (int g = 0; g < target_.groups(); ++g) {
      Points reference = conj(target_[strongest][g]);
      reference.re += 1e-9F;
      reference = scaled(reference, 1 / root(abs2(reference) + 1e-27F));
      for (int turn = 0; turn < kTurns; ++turn) {
        Rounded* entries = rounded(g, turn);
        for (int i = 0; i < branches_; ++i, entries += 2) {
          const Points point = target_[i][g] * (reference * turns_[turn]);
          entries[0] = entries[1] = nearest_quarter(point);
          if (resolution_.psk == 8) {
            const Rounded odd = nearest_quarter(point * Point{kHalfPower, -kHalfPower});
            const Ints nearer = odd.rest.re > entries[0].rest.re;
            entries[1] = {{nearer ? odd.rest.re : entries[0].rest.re,
                           nearer ? odd.rest.im : entries[0].rest.im},
                          nearer ? 2 * odd.index + 1 : 2 * entries[0].index};
          }
          if (i == strongest) {
            entries[0] = entries[1] = {point, Floats{}};
          }
        }
      }
    }
  }

  static Rounded nearest_quarter(const Points& point) {
    const Ints upright = point.im * point.im > point.re * point.re;
    const Floats re = upright ? point.im : point.re;
    const Floats im = upright ? -point.re : point.im;
    const Ints opposite = re < 0;
    return {{opposite ? -re : re, opposite ? -im : im},
            (upright ? splat(1) : Floats{}) + (opposite ? splat(2) : Floats{})};
  }

  // Gives the full resolution to the largest coefficients, as the standard orders them.
  void assign(const Wideband& wideband) {
    for (int i = 0; i < branches_; ++i) {
      const int level = wideband.levels[i];
      int before = 1;
      for (int j = 0; j < branches_; ++j) {
        const bool precedes = wideband.levels[j] > level || (wideband.levels[j] == level && j < i);
        before += precedes && j != wideband.strongest ? 1 : 0;
      }
      fine_[i] = i != wideband.strongest && level > 0 && before < resolution_.fine ? 1 : 0;
      high_[i] = kLevels[level];
      low_[i] = kLevels[level] * (fine_[i] != 0 && resolution_.subband_amplitude ? kHalfPower : 1);
    }
  }

  [[nodiscard]] Ints is_high(int branch, const Rounded& entry, const Floats& gain) const {
    return entry.rest.re >= gain * (0.5F * (high_[branch] + low_[branch]));
  }

  Choice choose(int group) {
    // The gain of the layer whose subband amplitudes lie midway.
    Floats overlap{};
    float energy = 0;
    for (int i = 0; i < branches_; ++i) {
      const float middle = 0.5F * (high_[i] + low_[i]);
      overlap += rounded(group, 0)[2 * i + fine_[i]].rest.re * middle;
      energy += middle * middle;
    }
    Choice best{Floats{}, Floats{}, overlap / energy};
    for (int turn = 0; turn < kTurns; ++turn) {
      try_turn(group, turn, overlap / energy, best);
    }
    return best;
  }

  void try_turn(int group, int turn, const Floats& gain, Choice& best) {
    const Rounded* entries = rounded(group, turn);
    Points overlap;
    Floats energy{};
    for (int i = 0; i < branches_; ++i) {
      const Rounded& entry = entries[2 * i + fine_[i]];
      const Floats amplitude = is_high(i, entry, gain) ? splat(high_[i]) : splat(low_[i]);
      overlap = overlap + scaled(entry.rest, amplitude);
      energy += amplitude * amplitude;
    }
    const Floats score = abs2(overlap) / energy;
    const Ints better = score > best.score + 1e-6F;
    best = {better ? score : best.score, better ? splat(static_cast<float>(turn)) : best.turn,
            better ? gain : best.gain};
  }

  void write(const BeamSet& set, const std::array<Wideband, kMaxRank>& layers, BitWriter& writer) {
    beams_.write(set, writer);
    for (int l = 0; l < shape_.rank; ++l) {
      writer.put(layers[l].strongest, branches_);
    }
    phases_.clear();
    amplitudes_.clear();
    for (int l = 0; l < shape_.rank; ++l) {
      for (int i = 0; i < branches_; ++i) {
        if (i != layers[l].strongest) {
          writer.put(layers[l].levels[i], kTopLevel + 1);
        }
      }
      beams_.project(set, l, target_);
      collect_subbands(layers[l]);
    }
    for (const auto& [index, alphabet] : phases_) {
      writer.put(index, alphabet);
    }
    for (const int high : amplitudes_) {
      writer.put(high, 2);
    }
  }

  void collect_subbands(const Wideband& wideband) {
    round_phases(wideband.strongest);
    assign(wideband);
    for (int g = 0; g < target_.groups(); ++g) {
      const Choice choice = choose(g);
      for (int lane = 0; lane < std::min(kWidth, shape_.subbands - g * kWidth); ++lane) {
        const Rounded* entries = rounded(g, static_cast<int>(choice.turn[lane]));
        for (int i = 0; i < branches_; ++i) {
          const Rounded& entry = entries[2 * i + fine_[i]];
          if (i != wideband.strongest && wideband.levels[i] > 0) {
            phases_.emplace_back(static_cast<int>(entry.index[lane]),
                                 fine_[i] != 0 ? resolution_.psk : 4);
          }
          if (low_[i] < high_[i]) {
            amplitudes_.push_back(is_high(i, entry, choice.gain)[lane] != 0 ? 1 : 0);
          }
        }
      }
    }
  }

  Shape shape_;
  Resolution resolution_;
  int branches_;
  BeamSearch beams_;
  Rows target_;
  std::array<Point, kTurns> turns_;
  std::vector<Rounded> rounded_;
  std::array<int, kMaxBranches> fine_{};
  std::array<float, kMaxBranches> high_{};
  std::array<float, kMaxBranches> low_{};
  std::vector<std::pair<int, int>> phases_;  // i21, with its alphabet
  std::vector<int> amplitudes_;              // i22
};

}  // namespace

void encode_type2(const Runner& runner, const Shape& shape, const Resolution& resolution,
                  const Reports& reports) {
  encode_each<Type2Encoder>(runner, shape, resolution, reports);
}

}  // namespace coopfeed::nr
