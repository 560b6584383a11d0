#include "link/rates.hpp"

#include <vector>

#include "core/batch.hpp"

namespace coopfeed {
namespace {

class GainSweeper {
 public:
  explicit GainSweeper(const Sweep& sweep)
      : sweep_(sweep),
        signal_(static_cast<std::size_t>(sweep.users) * sweep.streams),
        leaks_(signal_.size() * sweep.users),
        caps_(sweep.users),
        powers_(sweep.users),
        sums_(sweep.points) {}

  COOPFEED_KERNEL void run(const Items& items, double* rates, double* weakest) {
    read(items);
    for (int point = 0; point < sweep_.points; ++point) {
      sums_[point] =
          sweep_.caps == nullptr ? at_level(sweep_.levels[point]) : capped(sweep_.levels[point]);
    }
    // Apart from the above, the logarithms of neighbouring points overlap.
    for (int point = 0; point < sweep_.points; ++point) {
      sums_[point].store(items, rates + point * sweep_.trials, weakest + point * sweep_.trials);
    }
  }

 private:
  // Without caps, a stream's first leak becomes the sum of them all.
  void read(const Items& items) {
    const std::int64_t users = sweep_.users;
    const int slots = sweep_.users * sweep_.streams;
    const std::int64_t rows = sweep_.shared ? users : slots;
    for (int slot = 0; slot < slots; ++slot) {
      const double* row =
          sweep_.interference + (sweep_.shared ? slot / sweep_.streams : slot) * users;
      Real* leaks = &leaks_[slot * users];
      signal_[slot] = gather(sweep_.signal + slot, slots, items);
      for (int other = 0; other < users; ++other) {
        leaks[other] = gather(row + other, rows * users, items);
        if (sweep_.caps == nullptr && other > 0) {
          leaks[0] += leaks[other];
        }
      }
    }
    for (int user = 0; sweep_.caps != nullptr && user < users; ++user) {
      caps_[user] = gather(sweep_.caps + user, users, items);
    }
  }

  [[nodiscard]] RateSum at_level(double level) const {
    const double noise = 1 / level;
    const Real* leak = leaks_.data();
    RateSum sum;
    for (const Real& signal : signal_) {
      sum.add(signal / (noise + *leak));
      leak += sweep_.users;
    }
    return sum;
  }

  RateSum capped(double level) {
    const int users = sweep_.users;
    for (int user = 0; user < users; ++user) {
      powers_[user] = min(caps_[user], level);
    }
    const Real* signal = signal_.data();
    const Real* leak = leaks_.data();
    RateSum sum;
    for (const Real& own : powers_) {
      for (int stream = 0; stream < sweep_.streams; ++stream) {
        Real noise = 1;
        for (const Real& power : powers_) {
          noise += power * *leak++;
        }
        sum.add(own * *signal++ / noise);
      }
    }
    return sum;
  }

  const Sweep& sweep_;
  std::vector<Real> signal_;
  std::vector<Real> leaks_;  // by stream and transmitter
  std::vector<Real> caps_;
  std::vector<Real> powers_;
  std::vector<RateSum> sums_;
};

}  // namespace

void sweep_rates(const Runner& runner, const Sweep& sweep, double* rates, double* weakest) {
  const int slots = sweep.users * sweep.streams;
  for_each_group(runner, sweep.trials, 2.0 * slots * sweep.points, [&] {
    return [&, sweeper = GainSweeper(sweep)](const Items& items) mutable {
      sweeper.run(items, rates, weakest);
    };
  });
}

}  // namespace coopfeed
