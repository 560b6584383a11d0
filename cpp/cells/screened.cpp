// A determinant is at most the power of its mean eigenvalue. With H at its power, and Q = W·Wᴴ,
//
//   det(I + H·Q·Hᴴ) ≤ c·(1 + (tr(Φ·Q) − offset)/r)^r
//
// holds with Φ = HᴴH, c = 1, offset = 0 and r = M. If K ≤ M, it is far tighter with
// Φ = Hᴴ(I + HHᴴ)⁻¹H, c = det(I + HHᴴ), offset = tr Φ and r = min(K, L − M). The linear receiver's
// rate is lower still. tr(Φ·Q) takes L² products in single precision, and only the codewords
// whose bound reaches the best rate so far are tried.
#include "cells/screened.hpp"

#include <cmath>

#include "cells/columns.hpp"
#include "cells/floats.hpp"
#include "cells/turns.hpp"

namespace coopfeed::cells {
namespace {

constexpr int kMostScreened = 512;
constexpr int kTileFeatures = 1 << 16;
constexpr std::size_t kQueueLength = 2048;

int degree_of(const Bands& bands, const Source& shape) {
  return bands.num_rx <= shape.rank ? std::min(bands.num_rx, shape.antennas - shape.rank)
                                    : shape.rank;
}

// Re + Im of X·Xᴴ, by entry and then lane. Their dot products are those of the matrices.
COOPFEED_KERNEL void embed(const Complex* x, int rows, int cols, float* out) {
  const auto put = [&](int i, int j, const Real& value) {
    std::copy_n(value.data(), kLanes, out + std::ptrdiff_t{i * rows + j} * kLanes);
  };
  for (int i = 0; i < rows; ++i) {
    for (int j = 0; j <= i; ++j) {
      Complex sum = zero();
      for (int k = 0; k < cols; ++k) {
        sum = plus_conj_product(sum, x[k * rows + j], x[k * rows + i]);
      }
      put(j, i, sum.re - sum.im);
      put(i, j, sum.re + sum.im);
    }
  }
}

// Eight channels, and their best codewords so far.
struct Group {
  Items rows;
  Real amplitude;  // before clamping
  Real noise_floor;
  Real log_c;
  Real offset;
  Real trace;  // of Φ, whose features are divided by it
  Real nats;
  Items winners;
  Matrix channels;
  std::vector<float> features;
};

class Screener {
 public:
  Screener(const Bands& bands, const Source& shape, Rule rule, double power)
      : bands_(bands),
        antennas_(shape.antennas),
        rank_(shape.rank),
        features_(antennas_ * antennas_),
        is_linear_(rule == Rule::kMmse),
        amplitude_(std::sqrt(power / rank_)),
        degree_(degree_of(bands, shape)),
        slack_((features_ + 8) * std::sqrt(rank_) * std::numeric_limits<float>::epsilon()),
        tile_size_(kLanes *
                   std::clamp(kTileFeatures / features_ / kLanes, 1, kMostScreened / kLanes)),
        tile_(std::size_t{1} * tile_size_ * antennas_ * rank_),
        tile_features_(std::size_t{1} * tile_size_ * features_),
        scores_(std::size_t{1} * tile_size_ * kLanes),
        queue_(kQueueLength + scores_.size()),
        channel_(bands.num_rx, antennas_),
        codeword_(antennas_, rank_),
        whitening_(antennas_, bands.num_rx),
        received_(bands.num_rx, rank_) {}

  void choose(const std::vector<std::int64_t>& rows, Source source, const Chosen& out,
              Worker& worker) {
    prepare(rows);
    for (first_ = 0; first_ < source.last; first_ += tile_size_) {
      read_tile(source);
      for (int group = 0; group < groups_in_use_; ++group) {
        screen(group);
        if (queued_ >= kQueueLength) {
          try_queue();
        }
        worker.advance(1.0 * count_ * features_);
      }
      try_queue();
    }
    source.stored = source.last <= tile_size_ ? tile_.data() : source.stored;
    for (int number = 0; number < groups_in_use_; ++number) {
      const Group& group = groups_[number];
      Items winners = group.winners;
      Items places = group.rows;
      for (int lane = 0; lane < kLanes; ++lane) {
        const int own = std::min(lane, places.count - 1);
        winners.index[lane] = out.index[places.index[lane]] = group.winners.index[own];
        out.merit[places.index[lane]] = unclamped(group.nats[own], group.amplitude[own]);
      }
      source.fetch(winners, codeword_);
      codeword_.store(out.codewords, places);
    }
  }

 private:
  struct Pair {
    int row;
    int codeword;  // within the tile
  };

  void prepare(const std::vector<std::int64_t>& rows) {
    const auto count = static_cast<int>(rows.size());
    groups_in_use_ = ceil_div(count, kLanes);
    groups_.resize(std::max<std::size_t>(groups_.size(), groups_in_use_));
    scaled_.resize(rows.size() * channel_.size());
    for (int number = 0; number < groups_in_use_; ++number) {
      Group& group = groups_[number];
      const Items places = group.rows = Items::range(std::int64_t{number} * kLanes, count);
      for (std::int64_t& index : group.rows.index) {
        index = rows[index];
      }
      Matrix& h = group.channels;
      h.resize(bands_.num_rx, antennas_);
      h.load(bands_.data, group.rows);
      group.amplitude = remove_scale(h.col(0), h.size()) * amplitude_;
      scale(h.col(0), h.size(), min(max(group.amplitude, kFaintest), kLoudest));
      h.store(scaled_.data(), places);
      find_bound(group);
    }
  }

  COOPFEED_KERNEL void find_bound(Group& group) {
    const auto work = whitening_.view(antennas_, bands_.num_rx);
    adjoint(group.channels, whitening_.matrix());
    group.trace = squared_norm(work.top, antennas_ * work.cols);
    group.noise_floor = kNoiseShare * group.trace;
    group.log_c = group.offset = 0;
    if (work.cols <= rank_) {
      work.orthogonalize(1, group.noise_floor);
      for (int j = 0; j < work.cols; ++j) {
        const Real energy = squared_norm(work.col(j), antennas_);
        const Real weight = or_zero(less(group.noise_floor, energy), work.inverse[j]);
        scale(work.col(j), antennas_, sqrt(weight));
        group.offset += energy * weight;
        group.log_c += log_one_plus(work.excess[j]);
      }
      group.trace = group.offset;
    }
    scale(work.top, antennas_ * work.cols, sqrt(inverse_or_zero(group.trace)));
    group.features.resize(std::size_t{1} * features_ * kLanes);
    embed(work.top, antennas_, work.cols, group.features.data());
  }

  void read_tile(const Source& source) {
    count_ = static_cast<int>(std::min<std::int64_t>(tile_size_, source.last - first_));
    for (int start = 0; start < count_; start += kLanes) {
      source.fetch(Items::range(first_ + start, source.last), codeword_);
      codeword_.store(tile_.data(), Items::range(start, count_));
      embed(codeword_.col(0), antennas_, rank_,
            &tile_features_[std::size_t{1} * start * features_]);
    }
  }

  // Queues the codewords of this tile that may beat or tie a group's best.
  COOPFEED_KERNEL void screen(int number) {
    Group& group = groups_[number];
    for (int lane = 0; lane < kLanes; lane += kFloatLanes) {
      score_tile(group, lane);
    }
    if (first_ == 0) {
      try_leaders(group);
    }
    const std::array<float, kLanes> bars = bars_of(group);
    for (int start = 0; start < kLanes; start += kFloatLanes) {
      const auto bar = simd::ploadu<Floats>(&bars[start]);
      for (int codeword = 0; codeword < count_; ++codeword) {
        const float* scores = &scores_[std::size_t{1} * codeword * kLanes];
        if (!simd::predux_any(simd::pcmp_lt(bar, simd::ploadu<Floats>(scores + start)))) {
          continue;
        }
        for (int lane = start; lane < start + kFloatLanes; ++lane) {
          queue_[queued_] = {number * kLanes + lane, codeword};
          queued_ += static_cast<std::size_t>(bars[lane] < scores[lane]);
        }
      }
    }
  }

  void score_tile(const Group& group, int lane) {
    const float* theirs = tile_features_.data();
    for (int start = 0; start < count_; start += kLanes) {
      Floats sums[kLanes] = {};  // NOLINT(modernize-avoid-c-arrays): as in Real
      const float* ours = group.features.data() + lane;
      for (int i = 0; i < features_; ++i, ours += kLanes, theirs += kLanes) {
        const auto feature = simd::ploadu<Floats>(ours);
#pragma GCC unroll 8
        for (int n = 0; n < kLanes; ++n) {
          sums[n] = simd::pmadd(feature, simd::pset1<Floats>(theirs[n]), sums[n]);
        }
      }
#pragma GCC unroll 8
      for (int n = 0; n < kLanes; ++n) {
        simd::pstoreu(scores_.data() + std::ptrdiff_t{start + n} * kLanes + lane, sums[n]);
      }
    }
  }

  // The codeword of the highest bound sets the first bar.
  void try_leaders(Group& group) {
    std::array<float, kLanes> leaders{};
    for (int lane = 0; lane < kLanes; lane += kFloatLanes) {
      Floats highest = simd::pset1<Floats>(-1);
      Floats leader = simd::pset1<Floats>(0);
      Floats number = leader;
      for (int codeword = 0; codeword < count_; ++codeword) {
        const auto score =
            simd::ploadu<Floats>(&scores_[std::size_t{1} * codeword * kLanes + lane]);
        leader = simd::pmax(leader, simd::pand(simd::pcmp_lt(highest, score), number));
        highest = simd::pmax(highest, score);
        number = simd::padd(number, simd::pset1<Floats>(1));
      }
      simd::pstoreu(&leaders[lane], leader);
    }
    for (int lane = 0; lane < kLanes; ++lane) {
      group.winners.index[lane] = static_cast<int>(leaders[lane]);
      scores_[group.winners.index[lane] * kLanes + lane] = -std::numeric_limits<float>::infinity();
    }
    codeword_.load(tile_.data(), group.winners);
    group.nats = rate(group.channels, group.noise_floor);
  }

  // No codeword whose score is at most its lane's bar can tie the best.
  [[nodiscard]] std::array<float, kLanes> bars_of(const Group& group) const {
    const Real y = (group.nats - group.log_c) * (1.0 / degree_);
    // Both are below exp(y) − 1, and one is always close.
    const Real growth =
        max(y, Real::map([](auto x) { return simd::pexp(x); }, y) * (1 - kTied) - 1);
    const Real bar = (growth * degree_ + group.offset) * inverse_or_zero(group.trace) - slack_;
    std::array<float, kLanes> bars{};
    for (int lane = 0; lane < kLanes; ++lane) {
      const bool is_live = lane < group.rows.count && group.trace[lane] > 0;
      bars[lane] = is_live ? static_cast<float>(bar[lane]) : std::numeric_limits<float>::max();
    }
    return bars;
  }

  COOPFEED_KERNEL void try_queue() {
    for (std::size_t start = 0; start < queued_; start += kLanes) {
      Items rows;
      Items codewords;
      Real noise_floor;
      for (int lane = 0; lane < kLanes; ++lane) {
        const Pair pair = queue_[std::min(start + lane, queued_ - 1)];
        rows.index[lane] = pair.row;
        codewords.index[lane] = pair.codeword;
        noise_floor[lane] = groups_[pair.row / kLanes].noise_floor[pair.row % kLanes];
      }
      channel_.load(scaled_.data(), rows);
      codeword_.load(tile_.data(), codewords);
      const Real found = rate(channel_, noise_floor);
      for (int lane = 0; lane < kLanes; ++lane) {
        Group& group = groups_[rows.index[lane] / kLanes];
        const auto place = static_cast<int>(rows.index[lane] % kLanes);
        const std::int64_t index = first_ + codewords.index[lane];
        const double edge = index < group.winners.index[place] ? 1 - kTied : 1 + kTied;
        if (found[lane] > group.nats[place] * edge) {
          group.nats[place] = found[lane];
          group.winners.index[place] = index;
        }
      }
    }
    queued_ = 0;
  }

  // Nats, with `codeword_`. One copy serves all callers, so that equal codewords tie exactly.
  __attribute__((noinline)) COOPFEED_KERNEL Real rate(const Matrix& channel,
                                                      const Real& noise_floor) {
    multiply(channel, codeword_, received_.matrix());
    const auto work = received_.view(bands_.num_rx, rank_);
    work.orthogonalize(1, noise_floor);
    Product product(2);
    for (int stream = 0; stream < rank_; ++stream) {
      product.add(is_linear_ ? work.linear_sinr(stream) : work.excess[stream]);
    }
    return product.nats();
  }

  const Bands& bands_;
  int antennas_;
  int rank_;
  int features_;
  bool is_linear_;
  double amplitude_;
  int degree_;    // r
  double slack_;  // more than a score's rounding error
  int tile_size_;
  std::int64_t first_ = 0;
  int count_ = 0;
  std::vector<Scalar> tile_;
  std::vector<float> tile_features_;
  std::vector<float> scores_;  // by codeword, then lane
  std::vector<Pair> queue_;
  std::size_t queued_ = 0;
  std::vector<Group> groups_;
  int groups_in_use_ = 0;
  std::vector<Scalar> scaled_;
  Matrix channel_;
  Matrix codeword_;
  Workspace whitening_;
  Workspace received_;
};

}  // namespace

bool screening_pays(const Bands& bands, const Source& shape, Rule rule) {
  // The bound is tight only if the winner's r eigenvalues are alike, which takes many codewords.
  const double fewest = std::exp2(2.5 * std::clamp(degree_of(bands, shape), 2, 8));
  constexpr int kWidest = 64;
  return rule != Rule::kGain && bands.subcarriers == 1 &&
         static_cast<double>(shape.last) >= fewest && shape.rank < shape.antennas &&
         shape.antennas <= std::min(4 * bands.num_rx * shape.rank, kWidest);
}

void choose_screened(const Runner& runner, const Bands& bands, const Books& books, Rule rule,
                     double power, const Chosen& out) {
  constexpr std::int64_t kTaskRows = 512;
  const Turns turns(bands.count, books.count, books.repeat, kTaskRows);
  run_workers(runner, turns.tasks(), [&](Worker& worker) {
    Screener screener(bands, books.source, rule, power);
    std::vector<std::int64_t> rows;
    while (const auto task = worker.next_task()) {
      const std::int64_t book = turns.list(*task, rows);
      if (!rows.empty()) {
        screener.choose(rows, books.number(book), out, worker);
      }
    }
  });
}

}  // namespace coopfeed::cells
