// The SINR of linear MMSE receivers at every power, from one pass over the channels.
//
// Let the streams arrive along the columns of X, all at power p. By the Cauchy-Binet formula,
// det(I + p·XᴴX) is the sum over the sets S of columns of p^|S|·volume(S)². A stream's SINR is the
// part of that sum from the sets that hold it, over the part from those that do not. No term is
// negative, and the volumes come from Gram-Schmidt, so nothing cancels at any power.
#include <algorithm>
#include <cmath>
#include <vector>

#include "core/batch.hpp"
#include "link/rates.hpp"

namespace coopfeed {
namespace {

class MmseSweeper {
 public:
  MmseSweeper(const Channels& channels, const PerUser<const Scalar>& precoders,
              const double* levels, int points)
      : channels_(channels),
        given_(precoders),
        levels_(levels),
        top_level_(*std::max_element(levels, levels + points)),
        columns_(channels.users * precoders.cols),
        degree_(std::min(columns_, channels.num_rx)),
        rests_(degree_, Matrix(channels.num_rx, columns_)),
        terms_(static_cast<std::size_t>(2) * precoders.cols * (degree_ + 1)),
        sums_(points) {}

  void run(const Items& items, double* rates, double* weakest) {
    given_.load_all(items, precoders_);
    std::fill(sums_.begin(), sums_.end(), RateSum());
    for (int user = 0; user < channels_.users; ++user) {
      listen(items, user);
      std::fill(terms_.begin(), terms_.end(), 0);
      extend(0, 0, 0, 1);
      add_streams();
    }
    store(items, rates, weakest);
  }

 private:
  // The arrivals at the top level, the user's own first.
  COOPFEED_KERNEL void listen(const Items& items, int user) {
    for (int step = 0; step < channels_.users; ++step) {
      const int other = (user + step) % channels_.users;
      channels_.load(user, other, items, channel_);
      multiply(channel_, precoders_[other], arrivals_);
      const Real amplitude = std::sqrt(top_level_ * channels_.gain(user, other));
      std::transform(arrivals_.col(0), arrivals_.col(given_.cols),
                     rests_[0].col(step * given_.cols),
                     [&](const Complex& entry) { return entry * amplitude; });
    }
  }

  // The coefficients, by degree, from the sets that do not hold the stream or from those that do.
  Real* terms(int stream, unsigned holds) {
    return &terms_[static_cast<std::size_t>(2 * stream + holds) * (degree_ + 1)];
  }

  // Visits the sets that add columns from `first` on to the `size` columns in `members`.
  // rests_[size] holds what is orthogonal to those.
  // NOLINTNEXTLINE(misc-no-recursion)
  void extend(int size, int first, unsigned members, const Real& volume) {
    const int rows = channels_.num_rx;
    for (int j = first; j < columns_; ++j) {
      const Complex* added = rests_[size].col(j);
      const Real energy = squared_norm(added, rows);
      const Real larger = volume * energy;
      const unsigned with = members | 1U << j;
      for (int stream = 0; stream < given_.cols; ++stream) {
        terms(stream, with >> stream & 1U)[size + 1] += larger;
      }
      if (size + 1 == degree_ || j + 1 == columns_) {
        continue;
      }
      const Real inverse = inverse_or_zero(energy);
      for (int k = j + 1; k < columns_; ++k) {
        const Complex* column = rests_[size].col(k);
        const Complex along = dot(added, column, rows) * inverse;
        Complex* rest = rests_[size + 1].col(k);
        for (int i = 0; i < rows; ++i) {
          rest[i] = minus_product(column[i], held(added[i]), along);
        }
      }
      extend(size + 1, j + 1, with, larger);
    }
  }

  COOPFEED_KERNEL void add_streams() {
    const int degree = degree_;
    for (std::size_t point = 0; point < sums_.size(); ++point) {
      const Real power = levels_[point] / top_level_;
      RateSum sum = sums_[point];
      for (int stream = 0; stream < given_.cols; ++stream) {
        const Real* without = terms(stream, 0);
        const Real* with = terms(stream, 1);
        Real noise = without[degree];
        Real signal = with[degree];
        for (int k = degree - 1; k > 0; --k) {
          noise = noise * power + without[k];
          signal = signal * power + with[k];
        }
        // An overflow in the noise must not pass for an SINR of zero.
        sum.add(signal * power / (noise * power + 1) + 0 * noise);
      }
      sums_[point] = sum;
    }
  }

  COOPFEED_KERNEL void store(const Items& items, double* rates, double* weakest) const {
    for (const RateSum& sum : sums_) {
      sum.store(items, rates, weakest);
      rates += channels_.trials;
      weakest += channels_.trials;
    }
  }

  const Channels& channels_;
  const PerUser<const Scalar>& given_;
  const double* levels_;
  double top_level_;
  int columns_;
  int degree_;
  std::vector<Matrix> precoders_;
  Matrix channel_;
  Matrix arrivals_;
  std::vector<Matrix> rests_;
  std::vector<Real> terms_;
  std::vector<RateSum> sums_;
};

}  // namespace

void sweep_mmse(const Runner& runner, const Channels& channels,
                const PerUser<const Scalar>& precoders, const double* levels, int points,
                double* rates, double* weakest) {
  const int columns = channels.users * precoders.cols;
  const double cost = channels.cost() + 2.0 * columns * points + (channels.num_rx << columns);
  for_each_group(runner, channels.trials, cost, [&] {
    return [&, sweeper = MmseSweeper(channels, precoders, levels, points)](
               const Items& items) mutable { sweeper.run(items, rates, weakest); };
  });
}

}  // namespace coopfeed
