// Enhanced Type II. Sets of beams are compared by how well a few taps fit them, not by energy
// alone. The best are then fitted from more starting points, rounded and polished.
#include <algorithm>
#include <array>
#include <vector>

#include "nr/beams.hpp"
#include "nr/encoders.hpp"
#include "nr/payload.hpp"
#include "nr/report.hpp"
#include "nr/rounding.hpp"
#include "nr/taps.hpp"

namespace coopfeed::nr {
namespace {

// How widely to search.
struct Effort {
  int sets;       // of beams that get a rough fit
  int finalists;  // of those that get a full one, from these further starting points:
  int branches;
  int shifts;
  int steps;  // of the last fit
  int tries;  // of rounding
};

constexpr int kRoughSteps = 2;
constexpr int kRestartSteps = 3;

// Larger reports are searched less widely, so that all take a similar time. From the widest search
// to the narrowest, SGCS falls by about 0.01.
Effort effort_for(const Shape& shape, int taps) {
  const int work = shape.rank * shape.branches() * (4 * ceil_div(shape.subbands, 8) + taps);
  if (work <= 120) {
    return {5, 2, 1, 3, 8, 3};
  }
  if (work <= 260) {
    return {3, 1, 1, 3, 8, 3};
  }
  if (work <= 480) {
    return {2, 1, 0, 2, 5, 1};
  }
  return {1, 1, 0, 1, 3, 1};
}

class EnhancedEncoder {
 public:
  EnhancedEncoder(const Shape& shape, const Compression& compression)
      : shape_(shape),
        taps_(compression.taps),
        most_(compression.max_coefficients),
        window_(window_size(shape, taps_)),
        effort_(effort_for(shape, taps_)),
        beams_(shape),
        search_(shape, taps_),
        rounding_(shape, search_.waves()),
        targets_(shape.rank, Rows(shape.branches(), shape.subbands)) {}

  void encode(const std::complex<double>* targets, BitWriter& writer) {
    const int count = screen(beams_.propose(targets));
    best_.score = -1;
    for (int k = 0; k < std::min(count, effort_.finalists); ++k) {
      finish(drafts_[order_[k]]);
    }
    beams_.write(best_.set, writer);
    write_layers(shape_, taps_, best_, writer);
  }

 private:
  struct Draft {
    BeamSet set;
    std::array<Fit, kMaxRank> fits;
  };

  // Before the layers' shares and the window are settled.
  [[nodiscard]] Allowance provisional() const {
    return {std::min(most_, 2 * most_ / shape_.rank), shape_.subbands, 0};
  }

  // Makes a rough fit on each promising set of beams, ranks them, and returns how many there are.
  int screen(const std::vector<BeamSet>& sets) {
    drafts_.resize(effort_.sets);
    const float noise = kGain * static_cast<float>(shape_.rank * shape_.subbands);
    float leading = -1;
    int count = 0;
    for (auto set = sets.begin(); set != sets.end() && count < effort_.sets; ++set) {
      if (set->energy <= leading + noise) {
        continue;
      }
      Draft& draft = drafts_[count];
      draft.set = *set;
      float score = 0;
      for (int l = 0; l < shape_.rank; ++l) {
        beams_.project(draft.set, l, targets_[l]);
        draft.fits[l].score = -1;
        search_.start_from_branch(targets_[l], 0);
        search_.improve(targets_[l], provisional(), kRoughSteps, draft.fits[l]);
        score += draft.fits[l].score;
      }
      leading = std::max(leading, score);
      order_.set(count++, score);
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
      search_.improve(targets_[l], {shares[l], window_, trial_.lead}, effort_.steps, fit);
      if (fit.score <= 0) {
        // An empty layer takes a branch of its own, so that the precoder keeps its rank.
        fit.terms.assign(1, {shape_.branches() - 1 - l, 0, {1, 0}});
      }
      rounding_.round(targets_[l], fit, effort_.tries, trial_.layers[l]);
      trial_.score += trial_.layers[l].score;
    }
    if (trial_.score > best_.score + kGain) {
      std::swap(trial_, best_);
    }
  }

  // The fit has many local optima, which differ in how the subbands' phases are aligned.
  void restart(const Rows& target, Fit& fit) {
    for (int order = 1; order <= effort_.branches; ++order) {
      search_.start_from_branch(target, order);
      search_.improve(target, provisional(), kRestartSteps, fit);
    }
    for (int k = 0; k < effort_.shifts; ++k) {
      search_.start_from_neighbours(target,
                                    static_cast<float>(k) / static_cast<float>(effort_.shifts));
      search_.improve(target, provisional(), kRestartSteps, fit);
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

  Shape shape_;
  int taps_;
  int most_;
  int window_;
  Effort effort_;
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
