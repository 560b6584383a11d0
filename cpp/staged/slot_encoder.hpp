// The differential encoder. Unlike the tracker, it is no part of the format, and may improve.
#pragma once

#include <vector>

#include "linalg/matrix.hpp"
#include "staged/beam.hpp"
#include "staged/kept_side.hpp"
#include "staged/tracker.hpp"

namespace coopfeed::staged {

// Picks each slot's payload: the best step or the best fresh start.
class SlotEncoder {
 public:
  SlotEncoder(const Format& format, const StepCode& code, int beam)
      : format_(format),
        code_(code),
        typical_(format.typical_distortion()),
        search_(format, beam),
        side_(format),
        local_(static_cast<std::size_t>(format.rows()) * format.kept()),
        turned_(local_.size()),
        amplitudes_(2 * format.stages().size()),
        other_(format.bytes()) {
    if (code.used()) {
      const int words = std::max(1 << format.bits(), kLanes);
      signs_.resize(words / kLanes * amplitudes_.size());
      for (int word = 0; word < words; ++word) {
        for (std::size_t part = 0; part < amplitudes_.size(); ++part) {
          signs_[word / kLanes * amplitudes_.size() + part][word % kLanes] = code.sign(word, part);
        }
      }
    }
  }

  // Returns the squared chordal distance.
  double encode(const Tracker& tracker, const Scalar* subspace, std::uint8_t* payload,
                Worker& worker) {
    const Scalar* query = side_.of(subspace);
    const int fresh = tracker.fresh_charts();
    if (fresh == format_.charts()) {
      return search_.run(format_.tree(), 0, fresh, query, typical_, payload, worker);
    }
    to_frame(tracker.frame(), query);
    const double stepped = code_.used() ? best_word(tracker, payload, worker)
                                        : search_.run(tracker.tree(), fresh, format_.charts(),
                                                      local_.data(), 0, payload, worker);
    // A fresh start that wins by luck would only throw away what has been learned.
    // But steps that are far too short take longer to grow than a fresh start takes to settle.
    const bool stranded =
        stepped * tracker.tree().focus > kStranded * static_cast<double>(amplitudes_.size());
    const double bar = stranded ? kWorthRestarting * stepped : stepped;
    if (fresh == 0 || (tracker.confident() && bar < typical_)) {
      return stepped;
    }
    const double afresh =
        search_.run(format_.tree(), 0, fresh, query, typical_, other_.data(), worker);
    if (bar <= afresh) {
      return stepped;
    }
    std::copy(other_.begin(), other_.end(), payload);
    return afresh;
  }

 private:
  using Dense = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

  static constexpr double kStranded = 1e4;  // the error over a step, both squared
  static constexpr double kWorthRestarting = 4;

  void to_frame(const Scalar* frame, const Scalar* query) {
    const std::ptrdiff_t rows = format_.rows();
    const std::ptrdiff_t kept = format_.kept();
    Eigen::Map<Dense>(local_.data(), rows, kept).noalias() =
        Eigen::Map<const Dense>(frame, rows, rows)
            .lazyProduct(Eigen::Map<const Dense>(query, rows, kept));
  }

  // Tries every step of the code.
  COOPFEED_KERNEL double best_word(const Tracker& tracker, std::uint8_t* payload, Worker& worker) {
    for (std::size_t part = 0; part < amplitudes_.size(); ++part) {
      amplitudes_[part] = tracker.amplitude(part);
    }
    const double cos = 1 / std::sqrt(1 + 2 * amplitudes_[0] * amplitudes_[0]);
    const std::ptrdiff_t kept = format_.kept();
    const int first = tracker.fresh_charts() << (format_.bits() - format_.chart_bits());
    const int last = 1 << format_.bits();
    double least = kNever;
    int best = first;
    for (int group = first / kLanes; group < ceil_div(last, kLanes); ++group) {
      std::transform(local_.begin(), local_.end(), turned_.begin(),
                     [](Scalar entry) { return Complex{entry.real(), entry.imag()}; });
      const Real* sign = signs_.data() + group * amplitudes_.size();
      const double* amplitude = amplitudes_.data();
      for (const Stage& stage : format_.stages()) {
        rotate_rows(turned_.data() + stage.kept_row * kept, turned_.data() + stage.row * kept,
                    format_.kept(), cos,
                    {sign[0] * (cos * amplitude[0]), sign[1] * (cos * amplitude[1])});
        sign += 2;
        amplitude += 2;
      }
      const Real left =
          squared_norm(turned_.data() + kept * kept, static_cast<int>(format_.stages().size()));
      for (int word = std::max(first, group * kLanes); word < std::min(last, (group + 1) * kLanes);
           ++word) {
        if (left[word % kLanes] < least) {
          least = left[word % kLanes];
          best = word;
        }
      }
      worker.advance(5.0 * static_cast<double>(amplitudes_.size() * kept));
    }
    std::fill_n(payload, format_.bytes(), 0);
    write_bits(payload, 0, format_.bits(), best);
    return least;
  }

  const Format& format_;
  const StepCode& code_;
  double typical_;
  BeamSearch search_;
  KeptSide side_;
  std::vector<Scalar> local_;  // the query in the last frame
  std::vector<Complex> turned_;
  std::vector<Real> signs_;
  std::vector<double> amplitudes_;
  std::vector<std::uint8_t> other_;
};

}  // namespace coopfeed::staged
