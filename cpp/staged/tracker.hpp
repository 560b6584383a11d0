// What a differential payload means, given those before it. docs/codecs.md specifies it, and it
// may never change.
//
// A payload is either a fresh start, as the staged codec would send, or a step from the last frame.
// Every decision here rests on whole numbers from the payloads, and no rounded number feeds back
// into itself with a gain above one. So two ends whose rounding differs stay together.
#pragma once

#include <vector>

#include "staged/format.hpp"

namespace coopfeed::staged {

// The steps of a short payload: the corners of a cube that a good linear code picks.
class StepCode {
 public:
  explicit StepCode(const Format& format);

  // Longer payloads use the staged tree.
  [[nodiscard]] bool used() const { return !masks_.empty(); }
  // ±1. Parts count the real and imaginary parts of all stages.
  [[nodiscard]] double sign(std::uint64_t word, std::size_t part) const {
    return 1 - 2 * __builtin_parityll(word & masks_[part]);
  }

 private:
  std::vector<std::uint32_t> masks_;
};

class Tracker {
 public:
  Tracker(const Format& format, const StepCode& code);

  // Doubles in a saved state. All zeros is the cold start.
  static std::int64_t state_size(int rows, int rank);
  void reset();
  void load(const double* state);
  void save(double* state) const;

  // Payloads whose first field is below this start afresh.
  [[nodiscard]] int fresh_charts() const;
  [[nodiscard]] bool confident() const;
  // Where the steps of this slot live.
  [[nodiscard]] const Tree& tree() const { return tree_; }
  // What the code's sign is multiplied by in this slot, to give a part of a tangent.
  [[nodiscard]] double amplitude(std::size_t part) const;
  // The unitary matrix, row-major, that takes the predicted subspace to the axes.
  [[nodiscard]] const Scalar* frame() const { return frame_.data(); }

  // Moves on by one slot, and writes its subspace unless `codeword` is null.
  void advance(const std::uint8_t* payload, Scalar* codeword);

 private:
  struct Counters {
    double slot;
    double trust;  // rises with each step and falls with each fresh start
    double age;    // steps since the last fresh start
    double zoom;   // ln of the focus, relative to that of a fresh start
    double trend;  // a running mean of the agreement between successive steps
    double gain;   // how much of the drift the prediction adds
  };

  void forget();
  void open_slot();
  void read_step(const std::uint8_t* payload);
  void adapt();
  void write_codeword(Scalar* out) const;
  void predict();

  const Format& format_;
  const StepCode& code_;
  double shrink_;  // the share of an error that one payload can remove
  Counters counters_{};
  Tree tree_{};
  std::vector<Scalar> frame_;
  std::vector<double> drift_;    // a leaky sum of the steps' sines
  std::vector<double> heading_;  // the last step's direction
  std::vector<double> step_;     // this one, in units that do not depend on the focus
  std::vector<Rotation> rotations_;
};

}  // namespace coopfeed::staged
