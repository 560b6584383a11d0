#include "staged/codec.hpp"

#include <algorithm>

#include "staged/beam.hpp"
#include "staged/kept_side.hpp"
#include "staged/slot_encoder.hpp"
#include "staged/tracker.hpp"

namespace coopfeed::staged {
namespace {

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

double decoding_cost(const Format& format, int cols) {
  return 20 +
         static_cast<double>(format.stages().size() + format.chart(0).size()) * (20 + 2 * cols);
}

void decode_one(const Format& format, const std::uint8_t* payload, std::vector<Rotation>& rotations,
                Scalar* codeword) {
  format.read(format.tree(), payload, rotations);
  const int rank = format.rank();
  std::fill_n(codeword, format.entries(), 0);
  for (int j = 0; j < rank; ++j) {
    codeword[(format.first_axis() + j) * rank + j] = 1;
  }
  std::for_each(rotations.rbegin(), rotations.rend(),
                [&](const Rotation& rotation) { rotation.inverse().apply(codeword, rank); });
}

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
      const Scalar* query = side.of(subspaces + item * format.entries());
      const double squared =
          search.run(format.tree(), 0, format.charts(), query, typical, payload, worker);
      if (codewords != nullptr) {
        decode_one(format, payload, rotations, codewords + item * format.entries());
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
                 codewords + item * format.entries());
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
            encoder.encode(tracker, subspaces + item * format.entries(), payload, worker);
        tracker.advance(payload,
                        codewords != nullptr ? codewords + item * format.entries() : nullptr);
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
        tracker.advance(payloads + item * format.bytes(), codewords + item * format.entries());
        worker.advance(cost);
      });
    };
  });
}

}  // namespace coopfeed::staged
