#include "staged/codec.hpp"

#include <limits>

#include "linalg/matrix.hpp"
#include "staged/beam.hpp"
#include "staged/tracker.hpp"

namespace coopfeed::staged {
namespace {

using Dense = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

// `make_kernel(worker)` is called once a thread, and returns a callable that takes an item's
// number.
template <class MakeKernel>
void for_each_item(const Runner& runner, std::int64_t count, double item_cost,
                   const MakeKernel& make_kernel) {
  constexpr double kTaskCost = 2e5;
  const std::int64_t task_size = 1 + static_cast<std::int64_t>(kTaskCost / (item_cost + 10));
  run_workers(runner, ceil_div(count, task_size), [&](Worker& worker) {
    auto kernel = make_kernel(worker);
    while (const auto task = worker.next_task()) {
      for (auto item = *task * task_size; item < std::min(count, (*task + 1) * task_size); ++item) {
        kernel(item);
      }
    }
  });
}

std::ptrdiff_t entries(const Format& format) {
  return std::ptrdiff_t{format.rows()} * format.rank();
}

double decoding_cost(const Format& format, int cols) {
  return 20 +
         static_cast<double>(format.stages().size() + format.chart(0).size()) * (20 + 2 * cols);
}

// The subspace or its complement, whichever the format codes.
class KeptSide {
 public:
  explicit KeptSide(const Format& format) : format_(format) {}

  const Scalar* of(const Scalar* subspace) {
    const int rows = format_.rows();
    const int rank = format_.rank();
    const int kept = format_.kept();
    if (kept == rank || kept == 0) {
      return subspace;
    }
    // Rotations that make the basis triangular; their inverse takes the last axes to the
    // complement.
    work_.assign(subspace, subspace + entries(format_));
    rotations_.clear();
    for (int a = 0; a < rank; ++a) {
      for (int b = a + 1; b < rows; ++b) {
        const Scalar x = work_[a * rank + a];
        const Scalar y = work_[b * rank + a];
        if (const double length = std::sqrt(std::norm(x) + std::norm(y)); length > kTiny) {
          const double size = std::sqrt(std::norm(x));
          const Scalar phase = size > kTiny * kTiny ? std::conj(x) / size : 1;
          rotations_.push_back({a, b, size / length, y * phase / length});
          rotations_.back().apply(work_.data(), rank);
        }
      }
    }
    work_.assign(static_cast<std::size_t>(rows) * kept, 0);
    for (int j = 0; j < kept; ++j) {
      work_[(rank + j) * kept + j] = 1;
    }
    std::for_each(rotations_.rbegin(), rotations_.rend(),
                  [&](const Rotation& rotation) { rotation.inverse().apply(work_.data(), kept); });
    return work_.data();
  }

 private:
  static constexpr double kTiny = 1e-50;

  const Format& format_;
  std::vector<Scalar> work_;
  std::vector<Rotation> rotations_;
};

void decode_one(const Format& format, const std::uint8_t* payload, std::vector<Rotation>& rotations,
                Scalar* codeword) {
  format.read(format.tree(), payload, rotations);
  const int rank = format.rank();
  std::fill_n(codeword, entries(format), 0);
  for (int j = 0; j < rank; ++j) {
    codeword[(format.first_axis() + j) * rank + j] = 1;
  }
  std::for_each(rotations.rbegin(), rotations.rend(),
                [&](const Rotation& rotation) { rotation.inverse().apply(codeword, rank); });
}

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
    double least = std::numeric_limits<double>::infinity();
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

// Calls `step(item)` for each slot of a sequence, between loading and saving its state.
template <class Step>
void follow(const Format& format, const Sequences& sequences, std::int64_t sequence,
            Tracker& tracker, const Step& step) {
  const std::int64_t offset = sequence * Tracker::state_size(format.rows(), format.rank());
  if (sequences.states == nullptr) {
    tracker.reset();
  } else {
    tracker.load(sequences.states + offset);
  }
  for (std::int64_t slot = 0; slot < sequences.slots; ++slot) {
    step(sequence * sequences.slots + slot);
  }
  if (sequences.states != nullptr) {
    tracker.save(sequences.states + offset);
  }
}

}  // namespace

void encode_batch(const Runner& runner, const Format& format, int beam, const Scalar* subspaces,
                  std::int64_t count, std::uint8_t* payloads, Scalar* codewords,
                  double* distances) {
  const double typical = format.typical_distortion();
  for_each_item(runner, count, BeamSearch::cost(format, beam), [&](Worker& worker) {
    return [&, search = BeamSearch(format, beam), side = KeptSide(format),
            rotations = std::vector<Rotation>()](std::int64_t item) mutable {
      std::uint8_t* payload = payloads + item * format.bytes();
      const Scalar* query = side.of(subspaces + item * entries(format));
      const double squared =
          search.run(format.tree(), 0, format.charts(), query, typical, payload, worker);
      if (codewords != nullptr) {
        decode_one(format, payload, rotations, codewords + item * entries(format));
        distances[item] = std::sqrt(squared);
      }
      worker.advance(decoding_cost(format, format.rank()));
    };
  });
}

void decode_batch(const Runner& runner, const Format& format, const std::uint8_t* payloads,
                  std::int64_t count, Scalar* codewords) {
  const double cost = decoding_cost(format, format.rank());
  for_each_item(runner, count, cost, [&](Worker& worker) {
    return [&, rotations = std::vector<Rotation>()](std::int64_t item) mutable {
      decode_one(format, payloads + item * format.bytes(), rotations,
                 codewords + item * entries(format));
      worker.advance(cost);
    };
  });
}

void encode_sequences(const Runner& runner, const Format& format, int beam, const Scalar* subspaces,
                      const Sequences& sequences, std::uint8_t* payloads, Scalar* codewords,
                      double* distances) {
  const StepCode code(format);
  const double cost = BeamSearch::cost(format, beam) * static_cast<double>(sequences.slots);
  for_each_item(runner, sequences.count, cost, [&](Worker& worker) {
    return [&, tracker = Tracker(format, code),
            encoder = SlotEncoder(format, code, beam)](std::int64_t sequence) mutable {
      follow(format, sequences, sequence, tracker, [&](std::int64_t item) {
        std::uint8_t* payload = payloads + item * format.bytes();
        const double squared =
            encoder.encode(tracker, subspaces + item * entries(format), payload, worker);
        tracker.advance(payload,
                        codewords != nullptr ? codewords + item * entries(format) : nullptr);
        if (codewords != nullptr) {
          distances[item] = std::sqrt(squared);
        }
        worker.advance(decoding_cost(format, format.rows()));
      });
    };
  });
}

void decode_sequences(const Runner& runner, const Format& format, const std::uint8_t* payloads,
                      const Sequences& sequences, Scalar* codewords) {
  const StepCode code(format);
  const double cost = decoding_cost(format, format.rows());
  const double sequence_cost = cost * static_cast<double>(sequences.slots);
  for_each_item(runner, sequences.count, sequence_cost, [&](Worker& worker) {
    return [&, tracker = Tracker(format, code)](std::int64_t sequence) mutable {
      follow(format, sequences, sequence, tracker, [&](std::int64_t item) {
        tracker.advance(payloads + item * format.bytes(), codewords + item * entries(format));
        worker.advance(cost);
      });
    };
  });
}

}  // namespace coopfeed::staged
