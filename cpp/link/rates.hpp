// Sum rates over a range of powers.
#pragma once

#include <limits>

#include "core/parallel.hpp"
#include "core/series.hpp"
#include "link/channels.hpp"

namespace coopfeed {

// The sum rate and the lowest SINR of the streams that are added.
class RateSum {
 public:
  COOPFEED_INLINE void add(const Real& sinr) {
    constexpr double kSafeProduct = 1e50;
    lowest_ = min(lowest_, sinr);
    if (const Mask large = less(kSafeProduct, max(excess_, sinr)); any(large)) {
      nats_ += or_zero(large, log_one_plus(excess_));
      excess_ -= or_zero(large, excess_);
    }
    excess_ += sinr + excess_ * sinr;
  }

  // Into the rows of (points, trials). The rate is not finite if an SINR was not.
  COOPFEED_INLINE void store(const Items& items, double* rates, double* weakest) const {
    constexpr double kBitsANat = 1.4426950408889634;
    put((nats_ + log_one_plus(excess_)) * kBitsANat, items, rates);
    put(lowest_, items, weakest);
  }

 private:
  // The items are a range.
  static COOPFEED_INLINE void put(const Real& values, const Items& items, double* row) {
    if (items.count < kLanes) {
      scatter(values, row, 1, items);
      return;
    }
    for (int i = 0; i < Real::kPackets; ++i) {
      simd::pstoreu(row + items.index[0] + std::ptrdiff_t{i} * (kLanes / Real::kPackets),
                    values.packet(i));
    }
  }

  // log(1 + x), accurate for tiny x too: the quotient cancels the rounding of 1 + x.
  static COOPFEED_INLINE Real log_one_plus(const Real& x) {
    const Real sum = 1 + x;
    return select(less(1.0, sum), log(sum) * (x / (sum - 1)), x);
  }

  Real nats_ = 0;
  Real excess_ = 0;  // Π(1 + SINR) − 1, so that one logarithm serves many streams
  Real lowest_ = std::numeric_limits<double>::infinity();
};

struct Sweep {
  const double* signal = nullptr;
  const double* interference = nullptr;  // or a bound (trials, users, users) that all streams share
  bool shared = false;
  std::int64_t trials = 0;
  int users = 0;
  int streams = 0;
  const double* levels = nullptr;  // a power that every transmitter uses, for each point
  int points = 0;
  const double* caps = nullptr;  // (trials, users): unless null, no transmitter exceeds its own
};

// The sum rate and the lowest SINR, both (points, trials).
void sweep_rates(const Runner& runner, const Sweep& sweep, double* rates, double* weakest);

// The work of sweep_mmse doubles with each stream, so it takes at most this many of all users.
constexpr int kMaxSweptStreams = 8;

// The same for linear MMSE receivers. A rate is NaN where the powers are too large for the method.
void sweep_mmse(const Runner& runner, const Channels& channels,
                const PerUser<const Scalar>& precoders, const double* levels, int points,
                double* rates, double* weakest);

}  // namespace coopfeed
