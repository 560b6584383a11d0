// Enhanced Type II. Sets of beams are compared by how well a few taps fit them, not by energy
// alone. The best are then fitted from more starting points, rounded and polished.
#include <algorithm>
#include <array>
#include <vector>

#include "nr/beams.hpp"
#include "nr/encoders.hpp"
#include "nr/payload.hpp"
#include "nr/rounding.hpp"
#include "nr/taps.hpp"

namespace coopfeed::nr {
namespace {

class EnhancedEncoder {
 public:
  EnhancedEncoder(const Shape& shape, const Compression& compression)
      : shape_(shape),
        taps_(compression.taps),
        most_(compression.max_coefficients),
        window_(shape.subbands > kMaxWithoutWindow ? 2 * taps_ : shape.subbands),
        beams_(shape),
        search_(shape, taps_),
        rounding_(shape, search_.waves()),
        targets_(shape.rank, Rows(shape.branches(), shape.subbands)) {}

  void encode(const std::complex<double>* targets, BitWriter& writer) {
    const int count = screen(beams_.propose(targets));
    best_.score = -1;
    for (int k = 0; k < std::min(count, 2); ++k) {
      finish(drafts_[order_[k]]);
    }
    write(writer);
  }

 private:
  struct Draft {
    BeamSet set;
    std::array<Fit, kMaxRank> fits;
  };
  struct Report {
    BeamSet set;
    int lead = 0;
    std::array<Layer, kMaxRank> layers;
    float score = -1;
  };

  // Before the layers' shares and the window are settled.
  [[nodiscard]] Allowance provisional() const {
    return {std::min(most_, 2 * most_ / shape_.rank), shape_.subbands, 0};
  }

  // Makes a rough fit on each promising set of beams, ranks them, and returns how many there are.
  int screen(const std::vector<BeamSet>& sets) {
    const int limit = std::min<int>(sets.size(), 8);
    drafts_.resize(limit);
    float leading = -1;
    int count = 0;
    for (; count < limit && sets[count].energy > leading + kGain; ++count) {
      Draft& draft = drafts_[count];
      draft.set = sets[count];
      float score = 0;
      for (int l = 0; l < shape_.rank; ++l) {
        beams_.project(draft.set, l, targets_[l]);
        draft.fits[l].score = -1;
        search_.start_from_branch(targets_[l], 0);
        search_.improve(targets_[l], provisional(), 3, draft.fits[l]);
        score += draft.fits[l].score;
      }
      leading = std::max(leading, score);
      order_.set(count, score);
    }
    order_.sort(count);
    return count;
  }

  void finish(Draft& draft) {
    for (int l = 0; l < shape_.rank; ++l) {
      beams_.project(draft.set, l, targets_[l]);
      restart(targets_[l], draft.fits[l]);
    }
    trial_.set = draft.set;
    trial_.lead = window_ < shape_.subbands ? place_window(draft) : 0;
    trial_.score = 0;
    const std::array<int, kMaxRank> shares = share_coefficients(draft);
    for (int l = 0; l < shape_.rank; ++l) {
      Fit& fit = draft.fits[l];
      search_.start_from(targets_[l], fit);
      if (window_ < shape_.subbands || shares[l] < static_cast<int>(fit.terms.size())) {
        fit.score = -1;
      }
      search_.improve(targets_[l], {shares[l], window_, trial_.lead}, 10, fit);
      if (fit.score <= 0) {
        // An empty layer takes a branch of its own, so that the precoder keeps its rank.
        fit.terms.assign(1, {shape_.branches() - 1 - l, 0, {1, 0}});
      }
      trial_.layers[l].score = -1;
      rounding_.round(targets_[l], fit, 9, trial_.layers[l]);
      trial_.score += trial_.layers[l].score;
    }
    if (trial_.score > best_.score + kGain) {
      std::swap(trial_, best_);
    }
  }

  // The fit has many local optima, which differ in how the subbands' phases are aligned.
  void restart(const Rows& target, Fit& fit) {
    for (int order = 1; order <= 2; ++order) {
      search_.start_from_branch(target, order);
      search_.improve(target, provisional(), 3, fit);
    }
    for (int k = 0; k < 2; ++k) {
      search_.start_from_neighbours(target, static_cast<float>(k) / 2);
      search_.improve(target, provisional(), 3, fit);
    }
  }

  // How far the window that holds most of the layers' energy starts before their strongest taps.
  [[nodiscard]] int place_window(const Draft& draft) const {
    const int size = shape_.subbands;
    std::array<float, kMaxPrecoders> energies{};
    for (int l = 0; l < shape_.rank; ++l) {
      const std::vector<Term>& terms = draft.fits[l].terms;
      for (const Term& term : terms) {
        energies[(term.tap - terms[0].tap + size) % size] += abs2(term.value);
      }
    }
    int best = 0;
    float most = -1;
    for (int lead = 0; lead < window_; ++lead) {
      float energy = 0;
      for (int place = 0; place < window_; ++place) {
        energy += energies[(place - lead + size) % size];
      }
      if (energy > most) {
        most = energy;
        best = lead;
      }
    }
    return best;
  }

  // Above rank 2 the layers compete for 2·K0 coefficients, and the largest win.
  std::array<int, kMaxRank> share_coefficients(const Draft& draft) {
    if (shape_.rank <= 2) {
      return {most_, most_};
    }
    std::array<int, kMaxRank> shares{};
    for (int l = 0; l < shape_.rank; ++l) {
      search_.start_from(targets_[l], draft.fits[l]);
      wishes_[l] = search_.select({most_, shape_.subbands, 0});
      shares[l] = 1;
    }
    const auto next = [&](int l) {
      return shares[l] < static_cast<int>(wishes_[l].size()) ? abs2(wishes_[l][shares[l]].value)
                                                             : -1;
    };
    for (int used = shape_.rank; used < 2 * most_; ++used) {
      int winner = 0;
      for (int l = 1; l < shape_.rank; ++l) {
        winner = next(l) > next(winner) ? l : winner;
      }
      shares[winner] += next(winner) >= 0 ? 1 : 0;
    }
    return shares;
  }

  // A layer's coefficients in the order of its bitmap, with its taps as places in the window.
  struct Grid {
    std::array<int, kMaxTaps> taps;  // rising, from 0
    std::array<const Coefficient*, Ranking::kCapacity> cells;
  };

  [[nodiscard]] Grid arrange(const Layer& layer) const {
    const int size = shape_.subbands;
    const auto place = [&](const Coefficient& coefficient) {
      const int tap = (coefficient.tap - layer.coefficients[0].tap + size) % size;
      return tap < window_ - best_.lead ? tap : tap - (size - window_);
    };
    std::array<bool, kMaxPrecoders> used{};
    for (const Coefficient& coefficient : layer.coefficients) {
      used[place(coefficient)] = true;
    }
    // The report names M taps, even if the layer needs fewer.
    int spare = taps_ - static_cast<int>(std::count(used.begin(), used.end(), true));
    Grid grid{};
    std::array<int, kMaxPrecoders> rows{};
    for (int tap = 0, f = 0; tap < window_; ++tap) {
      if (used[tap] || spare-- > 0) {
        grid.taps[f] = tap;
        rows[tap] = f++;
      }
    }
    for (const Coefficient& coefficient : layer.coefficients) {
      if (coefficient.amplitude != kAbsent) {
        grid.cells[rows[place(coefficient)] * shape_.branches() + coefficient.branch] =
            &coefficient;
      }
    }
    return grid;
  }

  void write(BitWriter& writer) const {
    const int rank = shape_.rank;
    const int cells = taps_ * shape_.branches();
    beams_.write(best_.set, writer);
    if (shape_.subbands > kMaxWithoutWindow) {
      writer.put((window_ - best_.lead) % window_, window_);
    }
    std::array<Grid, kMaxRank> grids;
    for (int l = 0; l < rank; ++l) {
      grids[l] = arrange(best_.layers[l]);
      // Tap 0 is implied, so the others count from 1.
      std::for_each(grids[l].taps.begin(), grids[l].taps.end(), [](int& tap) { --tap; });
      writer.put_subset(grids[l].taps.data() + 1, taps_ - 1, window_ - 1);
    }
    for (int l = 0; l < rank; ++l) {
      for (int cell = 0; cell < cells; ++cell) {
        writer.put(grids[l].cells[cell] != nullptr ? 1 : 0, 2);
      }
    }
    for (int l = 0; l < rank; ++l) {
      const int strongest = best_.layers[l].coefficients[0].branch;
      const auto present = [&](int end) {
        return end - std::count(grids[l].cells.begin(), grids[l].cells.begin() + end, nullptr);
      };
      writer.put(rank == 1 ? present(strongest) : strongest,
                 rank == 1 ? present(cells) : shape_.branches());
    }
    for (int l = 0; l < rank; ++l) {
      writer.put(best_.layers[l].reference, kReferences);
    }
    for (const bool phases : {false, true}) {
      for (int l = 0; l < rank; ++l) {
        for (int cell = 0; cell < cells; ++cell) {
          const Coefficient* sent = grids[l].cells[cell];
          if (sent != nullptr && sent != best_.layers[l].coefficients.data()) {
            writer.put(phases ? sent->phase : sent->amplitude, phases ? kPhases : kAmplitudes);
          }
        }
      }
    }
  }

  Shape shape_;
  int taps_;
  int most_;
  int window_;
  BeamSearch beams_;
  TapSearch search_;
  Rounding rounding_;
  std::vector<Rows> targets_;
  std::vector<Draft> drafts_;
  Ranking order_;
  std::array<std::vector<Term>, kMaxRank> wishes_;
  Report trial_;
  Report best_;
};

}  // namespace

void encode_enhanced_type2(const Runner& runner, const Shape& shape, const Compression& compression,
                           const Reports& reports) {
  encode_each<EnhancedEncoder>(runner, shape, compression, reports);
}

}  // namespace coopfeed::nr
