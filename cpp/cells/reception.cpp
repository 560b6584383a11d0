#include "cells/reception.hpp"

#include <cmath>

#include "cells/columns.hpp"
#include "core/batch.hpp"

namespace coopfeed::cells {
namespace {

double cost_of(const Cell& cell) {
  const PerUser<const Scalar>& channels = cell.channels;
  return 1.0 * channels.users * channels.users * channels.rows * channels.cols *
         cell.precoders.cols;
}

class Meter {
 public:
  Meter(const Cell& cell, const PerUser<const Scalar>& equalizers)
      : cell_(cell), equalizers_(equalizers) {}

  // Returns zeros if all was finite.
  COOPFEED_KERNEL Real measure(const Items& items, double* signal, double* interference) {
    const int antennas = cell_.channels.cols;
    return antennas == 4 ? measure(Fixed<4>(), items, signal, interference)
                         : measure(antennas, items, signal, interference);
  }

 private:
  template <class Antennas>
  Real measure(Antennas antennas, const Items& items, double* signal, double* interference) {
    const std::int64_t users = cell_.channels.users;
    const int streams = cell_.precoders.cols;
    cell_.precoders.load_all(items, precoders_);
    Real poison = 0;
    for (int user = 0; user < users; ++user) {
      cell_.channels.load(user, items, channel_);
      equalizers_.load(user, items, equalizer_);
      if (channel_.rows() > 1 || streams > 1) {
        normalize_columns(equalizer_);
        multiply_adjoint(channel_, equalizer_, heard_);
      } else {
        // All that matters of a single number is whether it is zero.
        const Real is_on = or_zero(less(0, abs(equalizer_(0, 0).re) + abs(equalizer_(0, 0).im)), 1);
        heard_.resize(antennas, 1);
        for (int i = 0; i < antennas; ++i) {
          heard_(i, 0) = conj(channel_(0, i)) * is_on;
        }
      }
      for (int stream = 0; stream < streams; ++stream) {
        const std::int64_t slot = std::int64_t{user} * streams + stream;
        for (int other = 0; other < users; ++other) {
          Real leak = 0;
          for (int source = 0; source < streams; ++source) {
            const Real gain =
                abs2(dot(heard_.col(stream), precoders_[other].col(source), antennas));
            poison += 0 * gain;
            if (other == user && source == stream) {
              scatter(gain, signal + slot, users * streams, items);
            } else {
              leak += gain;
            }
          }
          scatter(leak, interference + slot * users + other, users * streams * users, items);
        }
      }
    }
    return poison;
  }

  const Cell& cell_;
  const PerUser<const Scalar>& equalizers_;
  std::vector<Matrix> precoders_;
  Matrix channel_;
  Matrix equalizer_;
  Matrix heard_;  // Hᴴ·g for each equalizer g
};

class Receiver {
 public:
  Receiver(const Cell& cell, bool cancels)
      : cell_(cell),
        cancels_(cancels),
        num_rx_(cell.channels.rows),
        streams_(cell.precoders.cols),
        beams_(cell.channels.cols, cell.channels.users * streams_),
        filters_(num_rx_, streams_),
        work_(beams_.cols(), num_rx_) {}

  void receive(const Items& items, const double* powers, double* sinr,
               const PerUser<Scalar>& equalizers) {
    const int users = cell_.channels.users;
    for (int user = 0; user < users; ++user) {
      cell_.precoders.load(user, items, loaded_);
      scale(loaded_.col(0), loaded_.size(), sqrt(gather(powers + user, users, items)));
      std::copy_n(loaded_.col(0), loaded_.size(), beams_.col(user * streams_));
    }
    for (int user = 0; user < users; ++user) {
      cell_.channels.load(user, items, loaded_);
      multiply(loaded_, beams_, arrivals_);
      for (int stream = 0; stream < streams_; ++stream) {
        const int slot = user * streams_ + stream;
        const Real ratio = filter(cancels_ ? slot - stream : slot, slot, filters_.col(stream));
        scatter(ratio, sinr + slot, beams_.cols(), items);
      }
      if (equalizers.data != nullptr) {
        normalize_columns(filters_);
        equalizers.store(user, items, filters_);
      }
    }
  }

 private:
  // The SINR of `slot`, with which the slots from `first_gone` up to itself do not interfere.
  COOPFEED_KERNEL Real filter(int first_gone, int slot, Complex* out) {
    const Complex* wanted = arrivals_.col(slot);
    const auto work = work_.view(arrivals_.cols() - (slot + 1 - first_gone), num_rx_);
    if (work.rows == 0) {
      std::copy_n(wanted, num_rx_, out);
      return squared_norm(wanted, num_rx_);
    }
    for (int antenna = 0; antenna < num_rx_; ++antenna) {
      for (int i = 0; i < work.rows; ++i) {
        work.col(antenna)[i] =
            conj(arrivals_(antenna, i < first_gone ? i : i + slot + 1 - first_gone));
      }
    }
    work.orthogonalize(1, kNoiseShare * squared_norm(work.top, work.rows * num_rx_));
    Real ratio = 0;
    for (int j = 0; j < num_rx_; ++j) {
      Complex part = wanted[j];
      for (int i = 0; i < j; ++i) {
        part = plus_conj_product(part, work.t(i, j), wanted[i]);
      }
      // An interference that overflows leaves a NaN, not a silent zero.
      ratio += abs2(part) * work.inverse[j] + 0 * work.excess[j];
      out[j] = part * work.inverse[j];
      for (int i = 0; i < j; ++i) {
        out[i] = plus_product(out[i], work.t(i, j), out[j]);
      }
    }
    return ratio;
  }

  const Cell& cell_;
  bool cancels_;
  int num_rx_;
  int streams_;
  Matrix beams_;  // of all users, at their powers
  Matrix filters_;
  Workspace work_;
  Matrix loaded_;
  Matrix arrivals_;
};

}  // namespace

bool measure(const Runner& runner, const Cell& cell, const PerUser<const Scalar>& equalizers,
             double* signal, double* interference) {
  std::atomic<bool> finite{true};
  for_each_group(runner, cell.trials, cost_of(cell), [&] {
    return [&, meter = Meter(cell, equalizers)](const Items& items) mutable {
      if (std::isnan(lane_sum(meter.measure(items, signal, interference)))) {
        finite = false;
      }
    };
  });
  return finite;
}

void receive(const Runner& runner, const Cell& cell, const double* powers, bool cancels,
             double* sinr, const PerUser<Scalar>& equalizers) {
  for_each_group(runner, cell.trials, cost_of(cell) * cell.channels.rows, [&] {
    return [&, receiver = Receiver(cell, cancels)](const Items& items) mutable {
      receiver.receive(items, powers, sinr, equalizers);
    };
  });
}

}  // namespace coopfeed::cells
