#include "link/mmse.hpp"

#include <algorithm>

#include "core/batch.hpp"

namespace coopfeed {
namespace {

// The Cholesky factor C of a covariance I + Σ x·xᴴ, updated by rotations. Forming the covariance
// would square its condition number, and lose the noise under strong interference.
class Whitener {
 public:
  void reset(int size) {
    factor_.resize(size, size);
    factor_.set_axes();
    work_.resize(size, 1);
  }

  COOPFEED_KERNEL void add(const Complex* arrival) {
    const int size = factor_.rows();
    pace(factor_.size());
    Complex* x = work_.col(0);
    std::copy_n(arrival, size, x);
    for (int j = 0; j < size; ++j) {
      Complex* column = factor_.col(j);
      const Real length = sqrt(square(column[j].re) + abs2(x[j]));
      const Real unit = 1 / length;
      const Real cosine = column[j].re * unit;
      const Complex sine = x[j] * unit;
      column[j].re = length;
      for (int i = j + 1; i < size; ++i) {
        const Complex entry = column[i];
        column[i] = plus_conj_product(entry * cosine, sine, x[i]);
        x[i] = minus_product(x[i] * cosine, sine, entry);
      }
    }
  }

  // x ← C⁻¹x
  COOPFEED_KERNEL void whiten(Complex* x) const {
    pace(factor_.size());
    const int size = factor_.rows();
    for (int j = 0; j < size; ++j) {
      x[j] = x[j] * Real(1 / factor_(j, j).re);
      subtract_multiple(x + j + 1, factor_.col(j) + j + 1, size - j - 1, x[j]);
    }
  }

  // x ← C⁻ᴴx
  COOPFEED_KERNEL void whiten_adjoint(Complex* x) const {
    const int size = factor_.rows();
    for (int j = size - 1; j >= 0; --j) {
      const Complex known = dot(factor_.col(j) + j + 1, x + j + 1, size - j - 1);
      x[j] = Complex{x[j].re - known.re, x[j].im - known.im} * Real(1 / factor_(j, j).re);
    }
  }

 private:
  Matrix factor_;
  Matrix work_;
};

// What reaches one receiver.
struct Reception {
  void listen(const Channels& channels, const double* powers, const Items& items, int user) {
    foreign.reset(channels.num_rx);
    for (int other = 0; other < channels.users; ++other) {
      Matrix& arrivals = other == user ? own : interference;
      channels.load(user, other, items, channel);
      multiply(channel, precoders[other], arrivals);
      const Real power = gather(powers + other, channels.users, items);
      scale(arrivals.col(0), arrivals.size(), sqrt(power * channels.gain(user, other)));
      for (int stream = 0; other != user && stream < arrivals.cols(); ++stream) {
        foreign.add(arrivals.col(stream));
      }
    }
  }

  std::vector<Matrix> precoders;
  Whitener foreign;  // of the noise and the other users
  Matrix own;        // the user's own streams as they arrive
  Matrix interference;
  Matrix channel;
};

}  // namespace

void receive_mmse(const Runner& runner, const Channels& channels,
                  const PerUser<const Scalar>& precoders, const double* powers, double* sinr,
                  const PerUser<Scalar>& equalizers) {
  const int streams = precoders.cols;
  for_each_group(runner, channels.trials, channels.cost() * streams, [&] {
    return [&, heard = Reception(), rest = Whitener(),
            filters = Matrix()](const Items& items) mutable {
      precoders.load_all(items, heard.precoders);
      for (int user = 0; user < channels.users; ++user) {
        heard.listen(channels, powers, items, user);
        copy_columns(heard.own, 0, streams, filters);
        for (int stream = 0; stream < streams; ++stream) {
          rest = heard.foreign;
          for (int sibling = 0; sibling < streams; ++sibling) {
            if (sibling != stream) {
              rest.add(heard.own.col(sibling));
            }
          }
          rest.whiten(filters.col(stream));
          scatter(squared_norm(filters.col(stream), filters.rows()),
                  sinr + std::ptrdiff_t{user} * streams + stream,
                  std::int64_t{channels.users} * streams, items);
          if (equalizers.data != nullptr) {
            rest.whiten_adjoint(filters.col(stream));
          }
        }
        if (equalizers.data != nullptr) {
          normalize_columns(filters);
          equalizers.store(user, items, filters);
        }
      }
    };
  });
}

void whiten_direct(const Runner& runner, const Channels& channels,
                   const PerUser<const Scalar>& precoders, const double* powers, int user,
                   Scalar* out) {
  for_each_group(runner, channels.trials, channels.cost(), [&] {
    return [&, heard = Reception()](const Items& items) mutable {
      precoders.load_all(items, heard.precoders);
      heard.listen(channels, powers, items, user);
      channels.load(user, user, items, heard.channel);
      for (int j = 0; j < channels.num_tx; ++j) {
        heard.foreign.whiten(heard.channel.col(j));
      }
      heard.channel.store(out, items);
    };
  });
}

}  // namespace coopfeed
