#include "search/aligned.hpp"

#include <algorithm>

#include "linalg/svd.hpp"
#include "search/aligned_screen.hpp"

namespace coopfeed {
namespace {

// All channels of a task reuse each run of codewords while it is in the cache.
constexpr std::int64_t kMaxBatch = 1024;
constexpr int kRunGroups = 32;
constexpr std::int64_t kRunSize = std::int64_t{kRunGroups} * kLanes;

// The smaller eigenvalue of a Gram matrix of two columns, as its determinant over the larger one.
// The determinant is a sum of squared minors, which stays accurate near zero, where the winners
// are.
COOPFEED_KERNEL Real smaller_of_two(const Matrix& columns) {
  const int rows = columns.rows();
  const Complex* a = columns.col(0);
  const Complex* b = columns.col(1);
  Real determinant = 0;
  for (int i = 1; i < rows; ++i) {
    for (int j = 0; j < i; ++j) {
      determinant += abs2(minus_product(a[i] * b[j], a[j], b[i]));
    }
  }
  const Real first = squared_norm(a, rows);
  const Real second = squared_norm(b, rows);
  const Real spread = sqrt(0.25 * square(first - second) + abs2(dot(a, b, rows)));
  return determinant * inverse_or_zero(0.5 * (first + second) + spread);
}

// One channel against eight codewords.
class Leakage {
 public:
  Leakage(int receivers, int rank, int quiet)
      : received_(receivers, rank), first_quiet_(receivers - quiet) {}

  // Where the result is certain to be at least `best`, it may be any such value.
  COOPFEED_KERNEL Real operator()(const Scalar* channel, const Matrix& codewords, double best) {
    const int values = std::min(received_.rows(), received_.cols());
    if (first_quiet_ >= values) {
      return 0;
    }
    receive(channel, codewords);
    if (first_quiet_ == 0) {
      return squared_norm(received_.col(0), received_.size());
    }
    if (received_.cols() == 2) {
      return smaller_of_two(received_);
    }
    if (first_quiet_ == 1 && !any(less(floor_without_largest(), best))) {
      return std::numeric_limits<double>::infinity();
    }
    svd_.compute(received_, Factors::kNone);
    Real sum = 0;
    for (int j = first_quiet_; j < values; ++j) {
      sum += square(svd_.value(j));
    }
    return sum;
  }

 private:
  // received_ = H·W, with the one H broadcast over the lanes.
  void receive(const Scalar* channel, const Matrix& codewords) {
    const int antennas = codewords.rows();
    const int receivers = received_.rows();
    Complex* out = received_.col(0);
    for (int j = 0; j < codewords.cols(); ++j) {
      const Complex* column = codewords.col(j);
      const Scalar* entry = channel;
      for (int i = 0; i < receivers; ++i) {
        Complex direct = zero();
        Complex crossed = zero();
        for (int k = 0; k < antennas; ++k, ++entry) {
          direct.re += entry->real() * column[k].re;
          direct.im += entry->real() * column[k].im;
          crossed.re += entry->imag() * column[k].im;
          crossed.im += entry->imag() * column[k].re;
        }
        *out++ = {direct.re - crossed.re, direct.im + crossed.im};
      }
    }
  }

  // The largest eigenvalue is at most the Gram matrix's Frobenius norm, so most codewords lose
  // without a decomposition.
  [[nodiscard]] Real floor_without_largest() const {
    constexpr double kFloorSlack = 1e-12;
    const int rows = received_.rows();
    Real trace = 0;
    Real energy = 0;
    for (int j = 0; j < received_.cols(); ++j) {
      const Real diagonal = squared_norm(received_.col(j), rows);
      trace += diagonal;
      energy += diagonal * diagonal;
      for (int i = 0; i < j; ++i) {
        energy += 2 * abs2(dot(received_.col(i), received_.col(j), rows));
      }
    }
    return (1 - kFloorSlack) * trace - sqrt(energy);
  }

  Matrix received_;
  int first_quiet_;
  Svd svd_;
};

struct AlignedJob {
  const Source& source;
  const Scalar* channels;
  int receivers;
  int quiet;
  const Winners& winners;

  [[nodiscard]] std::int64_t entries() const { return std::int64_t{receivers} * source.antennas; }
};

// The leaders for channels `first` to `last − 1`. Codewords come in index order, so only one that
// is strictly better than all before it can win.
class Leaders {
 public:
  void reset(const Winners& winners, std::int64_t first, std::int64_t last) {
    first_ = first;
    standings_.resize(last - first);
    to_beat_.resize(last - first);
    for (std::int64_t channel = first; channel < last; ++channel) {
      standings_[channel - first].reset(1);
      to_beat_[channel - first] = tie_limit(winners.ceiling(channel));
    }
  }

  [[nodiscard]] const double& to_beat(std::int64_t channel) const {
    return to_beat_[channel - first_];
  }

  void offer(std::int64_t channel, std::int64_t codeword, double cost) {
    if (cost < to_beat(channel)) {
      to_beat_[channel - first_] = cost;
      standings_[channel - first_].add({cost, codeword});
    }
  }

  void write(const Winners& winners) {
    std::int64_t channel = first_;
    for (Standings& standings : standings_) {
      winners.write(channel++, standings);
    }
  }

 private:
  std::int64_t first_ = 0;
  std::vector<Standings> standings_;
  std::vector<double> to_beat_;
};

// Gives every codeword to Leakage.
class PlainSearch {
 public:
  PlainSearch(const AlignedJob& job, Leaders& leaders)
      : job_(job),
        leaders_(leaders),
        measure_(job.receivers, job.source.rank, job.quiet),
        groups_(kRunGroups) {}

  void search(const Source& run, std::int64_t first, std::int64_t last, Worker& worker) {
    const auto groups = ceil_div<std::int64_t>(run.size(), kLanes);
    for (std::int64_t group = 0; group < groups; ++group) {
      run.fetch(Items::range(run.first + group * kLanes, run.last), groups_[group]);
    }
    for (std::int64_t i = first; i < last; ++i) {
      const double& best = leaders_.to_beat(i);
      for (std::int64_t group = 0; group < groups; ++group) {
        const Real costs = measure_(job_.channels + i * job_.entries(), groups_[group], best);
        for (int lane = 0; lane < kLanes && any(less(costs, best)); ++lane) {
          leaders_.offer(i, run.first + group * kLanes + lane, costs[lane]);
        }
        worker.advance(static_cast<double>(job_.entries() * run.rank * kLanes));
      }
    }
  }

 private:
  const AlignedJob& job_;
  Leaders& leaders_;
  Leakage measure_;
  std::vector<Matrix> groups_;
};

// Few codewords pass the screen, so those of several channels share the lanes for their exact cost.
class ScreenedSearch {
 public:
  ScreenedSearch(const AlignedJob& job, Leaders& leaders)
      : job_(job),
        leaders_(leaders),
        run_(kRunSize * job.source.antennas * 2),
        channels_(job.receivers, job.source.antennas),
        codewords_(job.source.antennas, 2) {}

  void search(const Source& run, std::int64_t first, std::int64_t last, Worker& worker) {
    const auto size = static_cast<int>(run.size());
    fetch_batch(Runner{}, run, nullptr, size, run_.data());
    screen_.set_codewords(run_.data(), size, run.antennas);
    for (; first < last; first += kLanes) {
      const Items items = Items::range(first, last);
      channels_.load(job_.channels, items);
      screen_.set_channels(channels_);
      for (int lane = 0; lane < items.count; ++lane) {
        const std::int64_t channel = items.index[lane];
        screen_.for_each_contender(lane, leaders_.to_beat(channel), [&](int position) {
          waiting_channels_.index[waiting_] = channel;
          waiting_positions_.index[waiting_] = position;
          if (++waiting_ == kLanes) {
            settle(run, worker);
          }
        });
      }
      worker.advance(static_cast<double>(job_.entries() * size));
    }
    settle(run, worker);
  }

 private:
  // Idle lanes repeat an earlier pair, or the first channel and codeword.
  void settle(const Source& run, Worker& worker) {
    channels_.load(job_.channels, waiting_channels_);
    codewords_.load(run_.data(), waiting_positions_);
    multiply(channels_, codewords_, received_);
    const Real costs = smaller_of_two(received_);
    for (int lane = 0; lane < waiting_; ++lane) {
      leaders_.offer(waiting_channels_.index[lane], run.first + waiting_positions_.index[lane],
                     costs[lane]);
    }
    waiting_ = 0;
    worker.advance(static_cast<double>(job_.entries() * kLanes));
  }

  AlignedScreen screen_;
  const AlignedJob& job_;
  Leaders& leaders_;
  std::vector<Scalar> run_;
  Items waiting_channels_;
  Items waiting_positions_;
  int waiting_ = 0;
  Matrix channels_;
  Matrix codewords_;
  Matrix received_;
};

template <class Search>
void search_in_runs(const Runner& runner, const AlignedJob& job, std::int64_t count) {
  const std::int64_t size =
      std::clamp<std::int64_t>(ceil_div<std::int64_t>(count, runner.threads), 1, kMaxBatch);
  run_workers(runner, ceil_div(count, size), [&](Worker& worker) {
    Leaders leaders;
    Search searcher(job, leaders);
    while (const auto task = worker.next_task()) {
      const std::int64_t first = *task * size;
      const std::int64_t last = std::min(count, first + size);
      leaders.reset(job.winners, first, last);
      Source run = job.source;
      for (; run.first < job.source.last; run.first = run.last) {
        run.last = std::min(job.source.last, run.first + kRunSize);
        searcher.search(run, first, last, worker);
      }
      leaders.write(job.winners);
    }
  });
}

}  // namespace

void search_aligned(const Runner& runner, const Source& source, const Scalar* channels,
                    std::int64_t count, int receivers, int quiet, const Winners& winners) {
  const AlignedJob job{source, channels, receivers, quiet, winners};
  if (AlignedScreen::serves(receivers, source.antennas, source.rank, quiet)) {
    search_in_runs<ScreenedSearch>(runner, job, count);
  } else {
    search_in_runs<PlainSearch>(runner, job, count);
  }
}

}  // namespace coopfeed
