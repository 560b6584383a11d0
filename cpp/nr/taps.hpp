// A layer of enhanced Type II before rounding: a few coefficients on a few delay taps.
//
// With targets y_t and the layer's x_t in subband t, the score is Σ |x_tᴴy_t|² / ‖x_t‖². That is a
// least-squares fit in which every subband has a free complex gain, so each step refits the gains,
// moves x towards the targets, and keeps the largest coefficients of its spectrum.
#pragma once

#include <array>
#include <vector>

#include "nr/band.hpp"
#include "nr/encoders.hpp"

namespace coopfeed::nr {

struct Term {
  int branch;
  int tap;
  Point value;
};

struct Fit {
  std::vector<Term> terms;  // by falling size; the first is the strongest coefficient
  float score = -1;
};

// What a layer may use. Taps lie in a cyclic window that starts `lead` taps before the strongest.
struct Allowance {
  int coefficients;
  int window;
  int lead;
};

class TapSearch {
 public:
  TapSearch(const Shape& shape, int taps);

  // A row for each tap: its phase in each subband.
  [[nodiscard]] const Rows& waves() const { return waves_; }

  // Begins from the phases that make the target's `order`-th strongest branch real.
  void start_from_branch(const Rows& target, int order);
  // Begins from the phases that keep neighbouring subbands closest, delayed by `shift` taps.
  void start_from_neighbours(const Rows& target, float shift);
  void start_from(const Rows& target, const Fit& fit);

  // Takes up to `steps` steps, and replaces `best` with any better fit that it meets.
  void improve(const Rows& target, const Allowance& allowance, int steps, Fit& best);

  // The terms that the next step would keep.
  const std::vector<Term>& select(const Allowance& allowance);

 private:
  float aim(const Rows& target, const std::vector<Term>& terms);
  void transform();

  int subbands_;
  int branches_;
  int taps_;
  Rows waves_;
  Rows goal_;      // (branch): where the layer should move, across subbands
  Rows spectrum_;  // (branch): the same across taps
  float cutoff_ = 0;
  std::array<Term, Ranking::kCapacity> candidates_{};
  std::vector<Term> terms_;
  Ranking ranking_;
};

}  // namespace coopfeed::nr
