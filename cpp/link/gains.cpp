#include "link/gains.hpp"

#include <cmath>

#include "core/batch.hpp"

namespace coopfeed {
namespace {

class GainMeter {
 public:
  GainMeter(const Channels& channels, const GainOutputs& out, int streams)
      : channels_(channels), out_(out), streams_(streams), signal_(streams), noise_(streams) {}

  // Returns zeros if all was finite.
  Real measure(const Items& items, const PerUser<const Scalar>& precoders,
               const PerUser<const Scalar>& equalizers) {
    const int users = channels_.users;
    precoders.load_all(items, precoders_);
    Real poison = 0;
    for (int user = 0; user < users; ++user) {
      equalizers.load(user, items, equalizer_);
      normalize_columns(equalizer_);
      std::fill(noise_.begin(), noise_.end(), 1);
      for (int other = 0; other < users; ++other) {
        add_transmitter(items, user, other);
      }
      for (int stream = 0; stream < streams_; ++stream) {
        const int slot = user * streams_ + stream;
        Real result = signal_[stream];
        if (out_.sinr != nullptr) {
          result *= gather(out_.powers + user, users, items) / noise_[stream];
        }
        scatter(result, (out_.sinr != nullptr ? out_.sinr : out_.signal) + slot,
                std::int64_t{users} * streams_, items);
        poison += 0 * result + 0 * noise_[stream];
      }
    }
    return poison;
  }

 private:
  COOPFEED_KERNEL void add_transmitter(const Items& items, int user, int other) {
    const std::int64_t users = channels_.users;
    channels_.load(user, other, items, channel_);
    multiply(channel_, precoders_[other], received_);
    const Real power = out_.sinr != nullptr ? gather(out_.powers + other, users, items) : 1;
    for (int stream = 0; stream < streams_; ++stream) {
      Real leak = 0;
      for (int source = 0; source < streams_; ++source) {
        const Real gain =
            abs2(dot(equalizer_.col(stream), received_.col(source), received_.rows()));
        if (other == user && source == stream) {
          signal_[stream] = gain;
        } else {
          leak += gain;
        }
      }
      leak *= channels_.gain(user, other);
      noise_[stream] += power * leak;
      if (out_.interference != nullptr) {
        scatter(leak, out_.interference + (user * streams_ + stream) * users + other,
                users * streams_ * users, items);
      }
    }
  }

  const Channels& channels_;
  const GainOutputs& out_;
  int streams_;
  std::vector<Matrix> precoders_;
  Matrix equalizer_;
  Matrix channel_;
  Matrix received_;
  std::vector<Real> signal_;
  std::vector<Real> noise_;
};

}  // namespace

bool measure_gains(const Runner& runner, const Channels& channels,
                   const PerUser<const Scalar>& precoders, const PerUser<const Scalar>& equalizers,
                   const GainOutputs& out) {
  std::atomic<bool> finite{true};
  for_each_group(runner, channels.trials, channels.cost(), [&] {
    return [&, meter = GainMeter(channels, out, precoders.cols)](const Items& items) mutable {
      if (std::isnan(lane_sum(meter.measure(items, precoders, equalizers)))) {
        finite = false;
      }
    };
  });
  return finite;
}

}  // namespace coopfeed
