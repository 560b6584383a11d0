// A codebook that serves only a hundred trials does not repay an index. So all codewords are scored
// in single precision, and again in double only if the best two are too close to call.
#include "cells/nearest.hpp"

#include "cells/floats.hpp"
#include "cells/turns.hpp"
#include "core/batch.hpp"
#include "linalg/random.hpp"

namespace coopfeed::cells {
namespace {

constexpr int kCodewordsAtOnce = 4;

void make_direction(Matrix& column) {
  normalize_columns(column);
  const Mask is_zero = less(squared_norm(column.col(0), column.rows()), 0.5);
  column(0, 0).re = select(is_zero, 1, column(0, 0).re);
}

class Quantizer {
 public:
  Quantizer(int antennas, int size)
      : antennas_(antennas),
        size_(size),
        // Each of two scores is off by less than half of this.
        doubt_(static_cast<float>(8 * antennas + 16) * std::numeric_limits<float>::epsilon()),
        exact_(std::size_t{1} * size * antennas),
        rough_(std::size_t{2} * ceil_div(size, kCodewordsAtOnce) * kCodewordsAtOnce * antennas),
        channels_(std::size_t{2} * kLanes * antennas),
        unit_(antennas, 1),
        winners_(antennas, 1) {}

  void draw(std::uint64_t seed) {
    for (int first = 0; first < size_; first += kLanes) {
      const Items items = Items::range(first, size_);
      draw_codewords(seed, items, winners_);
      winners_.store(exact_.data(), items);
    }
    std::copy_n(reinterpret_cast<const double*>(exact_.data()), 2 * exact_.size(), rough_.begin());
  }

  // `items` numbers the users of all trials.
  COOPFEED_KERNEL void quantize(const Scalar* channels, const Items& items, const Nearest& out) {
    unit_.load(channels, items);
    make_direction(unit_);
    std::copy_n(unit_(0, 0).re.data(), channels_.size(), channels_.begin());
    Items best;
    for (int lane = 0; lane < kLanes; lane += kFloatLanes) {
      if (antennas_ == 4) {
        screen(4, lane, best);
      } else {
        screen(antennas_, lane, best);
      }
    }
    winners_.load(exact_.data(), best);
    winners_.store(out.codewords, items);
    ProductSum overlap;
    for (int i = 0; i < antennas_; ++i) {
      overlap.add(unit_(i, 0), winners_(i, 0));
    }
    scatter(max(1 - abs2(overlap.plain()), 0), out.error, 1, items);
    for (int lane = 0; lane < kLanes; ++lane) {
      out.index[items.index[lane]] = best.index[lane];
    }
  }

 private:
  void screen(int antennas, int first_lane, Items& best) const {
    using simd::pset1;
    Floats highest = pset1<Floats>(-1);
    Floats second = highest;
    Floats leader = pset1<Floats>(0);
    Floats number = leader;
    const float* codewords = rough_.data();
    for (int first = 0; first < size_; first += kCodewordsAtOnce) {
      Floats re[kCodewordsAtOnce] = {};  // NOLINT(modernize-avoid-c-arrays): as in Real
      Floats im[kCodewordsAtOnce] = {};  // NOLINT(modernize-avoid-c-arrays)
      const float* channel = channels_.data() + first_lane;
      for (int i = 0; i < antennas; ++i, channel += std::ptrdiff_t{2} * kLanes, codewords += 2) {
        const auto h_re = simd::ploadu<Floats>(channel);
        const auto h_im = simd::ploadu<Floats>(channel + kLanes);
#pragma GCC unroll 4
        for (int n = 0; n < kCodewordsAtOnce; ++n) {
          const float* entry = codewords + std::ptrdiff_t{2} * n * antennas;
          const auto w_re = pset1<Floats>(entry[0]);
          const auto w_im = pset1<Floats>(entry[1]);
          re[n] = simd::psub(simd::pmadd(h_re, w_re, re[n]), simd::pmul(h_im, w_im));
          im[n] = simd::pmadd(h_im, w_re, simd::pmadd(h_re, w_im, im[n]));
        }
      }
      codewords += std::ptrdiff_t{2} * (kCodewordsAtOnce - 1) * antennas;
#pragma GCC unroll 4
      for (int n = 0; n < kCodewordsAtOnce; ++n) {
        const Floats score = simd::pmadd(re[n], re[n], simd::pmul(im[n], im[n]));
        leader = simd::pselect(simd::pcmp_lt(highest, score), number, leader);
        second = simd::pmax(second, simd::pmin(highest, score));
        highest = simd::pmax(highest, score);
        number = simd::padd(number, pset1<Floats>(1));
      }
    }
    std::array<float, kFloatLanes> leaders{};
    std::array<float, kFloatLanes> leads{};
    simd::pstoreu(leaders.data(), leader);
    simd::pstoreu(leads.data(), simd::psub(highest, second));
    for (int lane = 0; lane < kFloatLanes; ++lane) {
      best.index[first_lane + lane] =
          leads[lane] > doubt_ ? static_cast<int>(leaders[lane]) : settle(first_lane + lane);
    }
  }

  [[nodiscard]] __attribute__((noinline)) int settle(int lane) const {
    int winner = 0;
    double highest = -1;
    const Scalar* entry = exact_.data();
    for (int number = 0; number < size_; ++number) {
      Scalar overlap = 0;
      for (int i = 0; i < antennas_; ++i) {
        overlap += Scalar(unit_(i, 0).re[lane], unit_(i, 0).im[lane]) * *entry++;
      }
      if (const double score = std::norm(overlap); score > highest * (1 + kTied)) {
        highest = score;
        winner = number;
      }
    }
    return winner;
  }

  int antennas_;
  int size_;
  float doubt_;
  std::vector<Scalar> exact_;
  std::vector<float> rough_;  // the same, padded with zero codewords, which never lead
  std::vector<float> channels_;
  Matrix unit_;
  Matrix winners_;
};

}  // namespace

void find_nearest(const Runner& runner, std::int64_t trials, const PerUser<const Scalar>& channels,
                  const OwnBooks& books, const Nearest& out) {
  constexpr std::int64_t kTrialsPerTask = 1024;
  const Turns turns(trials, books.count, books.repeat, kTrialsPerTask);
  run_workers(runner, turns.tasks() * channels.users, [&](Worker& worker) {
    Quantizer quantizer(channels.cols, books.size);
    std::vector<std::int64_t> rows;
    while (const auto task = worker.next_task()) {
      const std::int64_t user = *task % channels.users;
      const std::int64_t book = turns.list(*task / channels.users, rows);
      const auto count = static_cast<std::int64_t>(rows.size());
      if (count > 0) {
        quantizer.draw(books.seeds[user * books.count + book]);
      }
      for (std::int64_t first = 0; first < count; first += kLanes) {
        Items items = Items::range(first, count);
        for (std::int64_t& index : items.index) {
          const std::int64_t next =
              rows[std::min(index + kLanes, count - 1)] * channels.users + user;
          prefetch(channels.data + next * channels.cols, channels.cols);
          prefetch(out.codewords + next * channels.cols, channels.cols);
          index = rows[index] * channels.users + user;
        }
        quantizer.quantize(channels.data, items, out);
        worker.advance(1.0 * books.size * channels.cols);
      }
    }
  });
}

void point_along(const Runner& runner, const Scalar* channels, std::int64_t count, int antennas,
                 Scalar* directions) {
  for_each_group(runner, count, 2.0 * antennas, [&] {
    return [&, column = Matrix(antennas, 1)](const Items& items) mutable {
      column.load(channels, items);
      make_direction(column);
      column.store_adjoint(directions, items);
    };
  });
}

}  // namespace coopfeed::cells
