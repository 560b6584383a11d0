#include "cells/beams.hpp"

#include "cells/columns.hpp"
#include "cells/turns.hpp"
#include "core/batch.hpp"

namespace coopfeed::cells {
namespace {

// A direction whose squared distance from the span of the others is less lies in that span.
constexpr double kDependent = 1e-8;

class Inverter {
 public:
  Inverter(const PerUser<const Scalar>& directions, double alpha, double length)
      : directions_(directions),
        alpha_(alpha),
        length_(length),
        work_(directions.rows, directions.users * directions.cols),
        lengths_(work_.matrix().cols()) {}

  // Returns 1 in the singular lanes.
  COOPFEED_KERNEL Real invert(const Items& items, const PerUser<Scalar>& beams) {
    return directions_.rows == 4 ? invert(Fixed<4>(), items, beams)
                                 : invert(directions_.rows, items, beams);
  }

 private:
  template <class Antennas>
  Real invert(Antennas antennas, const Items& items, const PerUser<Scalar>& beams) {
    const int streams = directions_.cols;
    const auto work = work_.view(antennas, directions_.users * streams);
    for (int user = 0; user < directions_.users; ++user) {
      directions_.load(user, items, own_);
      for (int stream = 0; stream < streams; ++stream) {
        lengths_[user * streams + stream] = squared_norm(own_.col(stream), antennas);
      }
      std::copy_n(own_.col(0), own_.size(), work.col(user * streams));
    }
    work.orthogonalize(alpha_, 0);
    Real singular = 0;
    for (int j = 0; j < work.cols; ++j) {
      singular = select(less(alpha_ + work.excess[j], kDependent * lengths_[j]), 1, singular);
      scale(work.col(j), antennas, work.inverse[j] * (1 + alpha_));
    }
    for (int user = 0; user < directions_.users; ++user) {
      for (int stream = 0; stream < streams; ++stream) {
        const int slot = user * streams + stream;
        Complex* beam = own_.col(stream);
        std::copy_n(work.col(slot), antennas, beam);
        for (int j = slot + 1; j < work.cols; ++j) {
          subtract_multiple(beam, work.col(j), antennas, {-work.t(slot, j).re, work.t(slot, j).im});
        }
        scale(beam, antennas, length_ * inverse_or_zero(sqrt(squared_norm(beam, antennas))));
      }
      beams.store(user, items, own_);
    }
    return singular;
  }

  const PerUser<const Scalar>& directions_;
  double alpha_;
  double length_;
  Workspace work_;
  std::vector<Real> lengths_;
  Matrix own_;
};

// Each candidate's direction is kept as a column of 2·L entries: what is left of it outside the
// span of the chosen ones, and below that how much of each was added to get there.
class Scheduler {
 public:
  Scheduler(const PerUser<const Scalar>& directions, const double* quality)
      : directions_(directions),
        given_quality_(quality),
        antennas_(directions.rows),
        streams_(directions.cols),
        candidates_(directions.users, Matrix(2 * antennas_, streams_)),
        quality_(directions.users),
        served_quality_(antennas_),
        penalty_(antennas_),
        tried_penalty_(antennas_),
        inverse_(streams_) {}

  void schedule(const Items& items, double* chosen) {
    const int places = antennas_ / streams_;
    load(items);
    Real rate = 0;
    Real last = 0;
    for (int place = 0; place < places; ++place) {
      const Mask goes_on = less(-1, last);
      last = -1;
      for (int user = 0; user < directions_.users && any(goes_on); ++user) {
        tried_ = candidates_[user];
        const Real found = try_adding(place * streams_, quality_[user]);
        const Mask is_better = goes_on & less(rate * (1 + kTied), found);
        rate = select(is_better, found, rate);
        last = select(is_better, user, last);
      }
      scatter(last, chosen + place, places, items);
      if (place + 1 < places && any(less(-1, last))) {
        admit(place * streams_, last);
      }
    }
  }

 private:
  void load(const Items& items) {
    for (int user = 0; user < directions_.users; ++user) {
      directions_.load(user, items, tried_);
      for (int stream = 0; stream < streams_; ++stream) {
        Complex* column = candidates_[user].col(stream);
        std::fill_n(std::copy_n(tried_.col(stream), antennas_, column), antennas_, zero());
      }
      quality_[user] = gather(given_quality_ + user, directions_.users, items);
    }
  }

  // Removes from `column` its part along a stream of `tried_`, which is the chosen one `slot`.
  void remove(int stream, int slot, Complex* column) const {
    const Complex share = dot(tried_.col(stream), column, antennas_) * inverse_[stream];
    subtract_multiple(column, tried_.col(stream), antennas_ + slot + 1, share);
  }

  // The sum rate with `tried_` beside `served` streams, or 0 if it depends on them. A stream's
  // penalty, the squared norm of its column of the pseudo-inverse, divides its SINR.
  COOPFEED_KERNEL Real try_adding(int served, const Real& quality) {
    const int total = served + streams_;
    std::copy_n(penalty_.begin(), served, tried_penalty_.begin());
    Real least = 1;
    for (int stream = 0; stream < streams_; ++stream) {
      const int slot = served + stream;
      Complex* column = tried_.col(stream);
      const Real left = squared_norm(column, antennas_);
      least = min(least, left);
      inverse_[stream] = 1 / max(left, kDependent);
      column[antennas_ + slot] = {1, 0};
      tried_penalty_[slot] = 0;
      served_quality_[slot] = quality;
      for (int i = 0; i <= slot; ++i) {
        tried_penalty_[i] += abs2(column[antennas_ + i]) * inverse_[stream];
      }
      for (int later = stream + 1; later < streams_; ++later) {
        remove(stream, slot, tried_.col(later));
      }
    }
    Real nats = 0;
    for (int i = 0; i < total; ++i) {
      nats += log_one_plus(served_quality_[i] / (tried_penalty_[i] * total));
    }
    return or_zero(less(kDependent, least), nats);
  }

  COOPFEED_KERNEL void admit(int served, const Real& winner) {
    Real quality = 0;
    for (int user = 0; user < directions_.users; ++user) {
      const Mask is_winner = less(abs(winner - user), 0.5);
      quality = select(is_winner, quality_[user], quality);
      for (int i = 0; i < tried_.size(); ++i) {
        tried_.col(0)[i] = select(is_winner, candidates_[user].col(0)[i], tried_.col(0)[i]);
      }
    }
    try_adding(served, quality);
    penalty_ = tried_penalty_;
    for (Matrix& candidate : candidates_) {
      for (int stream = 0; stream < streams_; ++stream) {
        for (int column = 0; column < streams_; ++column) {
          remove(stream, served + stream, candidate.col(column));
        }
      }
    }
  }

  const PerUser<const Scalar>& directions_;
  const double* given_quality_;
  int antennas_;
  int streams_;
  std::vector<Matrix> candidates_;
  std::vector<Real> quality_;
  std::vector<Real> served_quality_;
  std::vector<Real> penalty_;
  std::vector<Real> tried_penalty_;
  std::vector<Real> inverse_;
  Matrix tried_;
};

}  // namespace

void invert_directions(const Runner& runner, std::int64_t trials,
                       const PerUser<const Scalar>& directions, double alpha, double length,
                       const PerUser<Scalar>& beams, double* singular) {
  const double columns = directions.users * directions.cols;
  for_each_group(runner, trials, columns * columns * (directions.rows + columns), [&] {
    return [&, inverter = Inverter(directions, alpha, length)](const Items& items) mutable {
      scatter(inverter.invert(items, beams), singular, 1, items);
    };
  });
}

void choose_users(const Runner& runner, std::int64_t trials,
                  const PerUser<const Scalar>& directions, const double* quality, double* chosen) {
  const double cost = 4.0 * directions.users * directions.cols * directions.rows * directions.rows;
  for_each_group(runner, trials, cost, [&] {
    return [&, scheduler = Scheduler(directions, quality)](const Items& items) mutable {
      scheduler.schedule(items, chosen);
    };
  });
}

}  // namespace coopfeed::cells
