// A codebook that serves only a hundred trials does not repay an index. So all codewords are drawn
// and scored in single precision, and only those too close to call are compared in double.
#include "cells/nearest.hpp"

#include <cstring>

#include "cells/overlaps.hpp"
#include "cells/turns.hpp"
#include "core/batch.hpp"
#include "linalg/rough.hpp"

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
        terms_(3 * antennas - 2),
        rough_(ceil_div(size, Singles::kCount) * terms_),
        channels_(terms_ * kLanes),
        unit_(antennas, 1),
        winners_(antennas, 1) {}

  // With few codewords for so many channels, keeping them beats drawing each winner again.
  void draw(std::uint64_t seed, std::int64_t channels) {
    seed_ = seed;
    exact_.resize(size_ <= channels ? std::size_t{1} * size_ * antennas_ : 0);
    for (int first = 0; first < size_ && !exact_.empty(); first += kLanes) {
      const Items items = Items::range(first, size_);
      draw_codewords(seed, items, winners_);
      winners_.store(exact_.data(), items);
    }
    draw_rough();
  }

  // `items` numbers the users of all trials.
  COOPFEED_KERNEL void quantize(const Scalar* channels, const Items& items, const Nearest& out) {
    unit_.load(channels, items);
    make_direction(unit_);
    write_channel_terms();
    Items best;
    best.count = kLanes;
    for (int lane = 0; lane < kLanes && antennas_ > 1; lane += kFloatWidth) {
      if (antennas_ == 4) {
        screen(4, lane, best);
      } else {
        screen(antennas_, lane, best);
      }
    }
    const Real scores = exact_scores(best, [&](int i) { return unit_(i, 0); });
    scatter(max(1 - scores, 0), out.error, 1, items);
    winners_.store(out.codewords, items);
    for (int lane = 0; lane < kLanes; ++lane) {
      out.index[items.index[lane]] = best.index[lane];
    }
  }

 private:
  COOPFEED_KERNEL void draw_rough() {
    RoughGenerator generator(seed_, antennas_, 1, 1);
    LowWords numbers{};
    for (int lane = 0; lane < kFloatWidth; ++lane) {
      numbers.even[lane] = lane;
      numbers.odd[lane] = kFloatWidth + lane;
    }
    const auto if_present = [this](FloatBits number, coopfeed::Floats value) {
      return number < static_cast<std::uint32_t>(size_) ? value : coopfeed::Floats{};
    };
    Singles error = 0;
    for (std::size_t start = 0; start < rough_.size(); start += terms_) {
      const RoughGenerator::Codewords& drawn = generator.codewords(0, numbers);
      const ComplexSingles* w = drawn.entries;
      const Singles unit = sqrt(drawn.weights[0] / abs2(w[0]));
      const Singles factor{if_present(numbers.even, unit.even), if_present(numbers.odd, unit.odd)};
      const ComplexSingles turn{w[0].re * factor, w[0].im * factor};
      Singles* term = &rough_[start];
      *term++ = abs2(w[0]) * factor;
      for (int i = 1; i < antennas_; ++i) {
        const Singles re = w[i].re * turn.re + w[i].im * turn.im;
        const Singles im = w[i].im * turn.re - w[i].re * turn.im;
        *term++ = re;
        *term++ = re + im;
        *term++ = im - re;
      }
      error = max(error, drawn.error);
      numbers = {numbers.even + Singles::kCount, numbers.odd + Singles::kCount};
    }
    // Each of two scores is off by less than half of this.
    doubt_ = static_cast<float>(2 * lane_max(error) + (20 * antennas_ + 48) * 0x1p-23);
  }

  void write_channel_terms() {
    constexpr double kVanishing = 1e-100;
    const Complex* h = unit_.col(0);
    const Real first = sqrt(abs2(h[0]));
    const Complex turn = select(less(kVanishing, first), conj(h[0]) * (1 / first), Complex{1, 0});
    float* term = channels_.data();
    const auto put = [&](const Real& value) { term = std::copy_n(value.data(), kLanes, term); };
    put(first);
    for (int i = 1; i < antennas_; ++i) {
      const Complex turned = h[i] * turn;
      put(turned.re + turned.im);
      put(-turned.im);
      put(turned.re);
    }
  }

  // The codewords form a table with kCodewordsAtOnce columns. The runner-up differs from the leader
  // in its row or its column, so the maxima of those tell both.
  void screen(int antennas, int first_lane, Items& best) {
    using Lanes = coopfeed::Floats;
    constexpr int kRowsAGroup = Singles::kCount / kCodewordsAtOnce;
    const float* channels = channels_.data() + first_lane;
    const auto* group = reinterpret_cast<const float*>(rough_.data());
    const int count = ceil_div(size_, kCodewordsAtOnce);
    BestTwo rows;
    std::array<Scores, kCodewordsAtOnce> maxima{};
    for (int row = 0; row < count; group += terms_ * Singles::kCount) {
#pragma GCC unroll 1
      for (std::ptrdiff_t part = 0; part < kRowsAGroup; ++part, ++row) {
        const auto scores =
            squared_overlaps<Lanes, kCodewordsAtOnce>(antennas, [&](std::ptrdiff_t i, auto n) {
              Lanes channel;
              std::memcpy(&channel, channels + i * kLanes, sizeof channel);
              return channel * group[i * Singles::kCount + part * kCodewordsAtOnce + n];
            });
        auto most = reinterpret_cast<Scores>(scores[0]);
        for (int n = 0; n < kCodewordsAtOnce; ++n) {
          maxima[n] = higher(maxima[n], reinterpret_cast<Scores>(scores[n]));
          most = higher(most, reinterpret_cast<Scores>(scores[n]));
        }
        rows.add(most, row);
      }
    }
    BestTwo columns;
    for (int n = 0; n < kCodewordsAtOnce; ++n) {
      columns.add(maxima[n], n);
    }
    const Scores leader = rows.leader * kCodewordsAtOnce + columns.leader;
    const Lanes bar = reinterpret_cast<Lanes>(rows.highest) - doubt_;
    const auto is_clear = reinterpret_cast<Lanes>(higher(rows.second, columns.second)) < bar;
    for (int lane = 0; lane < kFloatWidth; ++lane) {
      best.index[first_lane + lane] =
          is_clear[lane] != 0 ? leader[lane] : settle(first_lane + lane, bar[lane]);
    }
  }

  // The best of the codewords whose rough scores reach `bar`.
  __attribute__((noinline)) std::int64_t settle(int lane, float bar) {
    rivals_.clear();
    for (int first = 0; first < size_; first += Singles::kCount) {
      const Singles* codewords = &rough_[first / Singles::kCount * terms_];
      const Singles scores = squared_overlaps<Singles, 1>(antennas_, [&](std::ptrdiff_t i, auto) {
        return codewords[i] * channels_[i * kLanes + lane];
      })[0];
      const Singles lead = scores - bar;
      std::uint32_t found = not_negative(lead.even) | not_negative(lead.odd) << kFloatWidth;
      for (; found != 0 && first + __builtin_ctz(found) < size_; found &= found - 1) {
        rivals_.push_back(first + __builtin_ctz(found));
      }
    }
    const auto count = static_cast<std::int64_t>(rivals_.size());
    std::int64_t winner = 0;
    double highest = -1;
    for (std::int64_t first = 0; first < count; first += kLanes) {
      Items rivals = Items::range(first, count);
      for (std::int64_t& index : rivals.index) {
        index = rivals_[index];
      }
      const Real scores = exact_scores(
          rivals, [&](int i) { return Complex{unit_(i, 0).re[lane], unit_(i, 0).im[lane]}; });
      for (int n = 0; n < rivals.count; ++n) {
        if (scores[n] > highest * (1 + kTied)) {
          highest = scores[n];
          winner = rivals.index[n];
        }
      }
    }
    return winner;
  }

  // Leaves the codewords in winners_.
  template <class Channel>
  Real exact_scores(const Items& codewords, const Channel& channel) {
    if (exact_.empty()) {
      draw_codewords(seed_, codewords, winners_);
    } else {
      winners_.load(exact_.data(), codewords);
    }
    ProductSum overlap;
    for (int i = 0; i < antennas_; ++i) {
      overlap.add(channel(i), winners_(i, 0));
    }
    return abs2(overlap.plain());
  }

  int antennas_;
  int size_;
  std::size_t terms_;
  std::uint64_t seed_ = 0;
  float doubt_ = 0;
  std::vector<Scalar> exact_;
  std::vector<Singles> rough_;   // by group and term. Zero codewords, which never lead, pad it.
  std::vector<float> channels_;  // by term and lane
  std::vector<int> rivals_;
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
        quantizer.draw(books.seeds[user * books.count + book], count);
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
