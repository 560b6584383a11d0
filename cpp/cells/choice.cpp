#include "cells/choice.hpp"

#include <cmath>

#include "cells/columns.hpp"
#include "cells/screened.hpp"
#include "cells/turns.hpp"

namespace coopfeed::cells {
namespace {

constexpr int kSafeExponent = 900;
constexpr int kTileEntries = 128;  // of eight codewords each: 16 KiB
constexpr int kRowsPerTask = 256;
constexpr std::int64_t kEntriesPerTask = 1 << 16;

// One channel or band, and its best codeword so far.
struct Row {
  std::int64_t number = 0;
  double amplitude = 0;  // of its largest part at this power, before clamping
  double noise_floor = 0;
  int room = 0;  // how many factors 1 + SINR fit in a double
  double best = -1;
  std::int64_t winner = 0;
};

// `Height` rows of a channel times one column of eight codewords.
template <int Height>
COOPFEED_INLINE void receive_column(const Scalar* channel, const Complex* beam, int antennas,
                                    Complex* out) {
  const auto entry = [&](int row, int antenna) {
    const Scalar& value = channel[row * antennas + antenna];
    return Complex{value.real(), value.imag()};
  };
  std::array<Complex, Height> sums;
  for (int row = 0; row < Height; ++row) {
    sums[row] = entry(row, 0) * beam[0];
  }
  for (int antenna = 1; antenna < antennas; ++antenna) {
    const Complex weight = held(beam[antenna]);
    for (int row = 0; row < Height; ++row) {
      sums[row] = plus_product(sums[row], entry(row, antenna), weight);
    }
  }
  for (int row = 0; row < Height; ++row) {
    out[row] = sums[row];
  }
}

class Chooser {
 public:
  Chooser(const Bands& bands, const Source& shape, Rule rule, double power, double* table = nullptr)
      : bands_(bands),
        table_(table),
        size_(shape.last),
        antennas_(shape.antennas),
        rank_(shape.rank),
        rule_(rule),
        amplitude_(std::sqrt(power / shape.rank)),
        entries_(std::int64_t{bands.subcarriers} * bands.num_rx * shape.antennas),
        tile_(std::max(1, kTileEntries / (shape.antennas * shape.rank))),
        scores_(tile_.size()),
        work_(bands.num_rx, shape.rank) {}

  void clear() { rows_.clear(); }

  void add(std::int64_t number) {
    using Parts = Eigen::Map<const Eigen::ArrayXd>;
    const Parts given(reinterpret_cast<const double*>(bands_.data + number * entries_),
                      2 * entries_);
    const double largest = std::max(given.abs().maxCoeff(), std::numeric_limits<double>::min());
    Row row{number, largest * amplitude_};
    const double size = rule_ == Rule::kGain ? 1 : std::clamp(row.amplitude, kFaintest, kLoudest);
    scaled_.resize(std::max<std::size_t>(scaled_.size(), (rows_.size() + 1) * entries_));
    Eigen::Map<Eigen::ArrayXd> parts(reinterpret_cast<double*>(&scaled_[rows_.size() * entries_]),
                                     2 * entries_);
    parts = given * (1 / largest) * size;
    if (rule_ != Rule::kGain) {
      const double energy = parts.square().sum();
      row.noise_floor = kNoiseShare * energy;
      row.room = kSafeExponent / (1 + std::ilogb(1 + energy));
    }
    rows_.push_back(row);
  }

  void search(const Source& source, Worker& worker) {
    const auto tile_size = static_cast<std::int64_t>(kLanes * tile_.size());
    for (std::int64_t first = 0; first < source.last; first += tile_size) {
      groups_ = static_cast<int>(
          ceil_div<std::int64_t>(std::min(tile_size, source.last - first), kLanes));
      for (int group = 0; group < groups_; ++group) {
        source.fetch(Items::range(first + std::int64_t{group} * kLanes, source.last), tile_[group]);
      }
      search_tile(first);
      worker.advance(static_cast<double>(rows_.size() * entries_) * groups_ * rank_);
    }
  }

  void write(const Source& source, const Chosen& out) {
    const auto count = static_cast<std::int64_t>(rows_.size());
    const std::int64_t size = std::int64_t{antennas_} * rank_;
    for (const Row& row : rows_) {
      out.index[row.number] = row.winner;
      out.merit[row.number] = merit(row, row.best);
    }
    if (source.last <= static_cast<std::int64_t>(kLanes * tile_.size())) {
      for (const Row& row : rows_) {
        const Matrix& group = tile_[row.winner / kLanes];
        const auto lane = static_cast<int>(row.winner % kLanes);
        Scalar* codeword = out.codewords + row.number * size;
        for (int j = 0; j < rank_; ++j) {
          for (int i = 0; i < antennas_; ++i) {
            codeword[i * rank_ + j] = {group(i, j).re[lane], group(i, j).im[lane]};
          }
        }
      }
      return;
    }
    for (std::int64_t first = 0; first < count; first += kLanes) {
      Items winners = Items::range(first, count);
      Items places = winners;
      for (int lane = 0; lane < kLanes; ++lane) {
        const Row& row = rows_[places.index[lane]];
        winners.index[lane] = row.winner;
        places.index[lane] = row.number;
      }
      source.fetch(winners, tile_[0]);
      tile_[0].store(out.codewords, places);
    }
  }

 private:
  [[nodiscard]] bool needs_logarithm(const Row& row) const {
    return std::int64_t{bands_.subcarriers} * rank_ > row.room;
  }

  [[nodiscard]] double merit(const Row& row, double score) const {
    if (rule_ == Rule::kGain) {
      return score;
    }
    return unclamped(needs_logarithm(row) ? score : std::log1p(score), row.amplitude);
  }

  void search_tile(std::int64_t first) {
    const int num_rx = bands_.num_rx;
    if (num_rx == 1 && rank_ == 1) {
      search_fixed<1, 1>(first);
    } else if (num_rx == 2 && rank_ == 1) {
      search_fixed<2, 1>(first);
    } else if (num_rx == 2 && rank_ == 2) {
      search_fixed<2, 2>(first);
    } else if (num_rx == 4 && rank_ == 2) {
      search_fixed<4, 2>(first);
    } else if (num_rx == 4 && rank_ == 4) {
      search_fixed<4, 4>(first);
    } else {
      search_any(first);
    }
  }

  template <int NumRx, int Rank>
  __attribute__((noinline)) COOPFEED_KERNEL void search_fixed(std::int64_t first) {
    std::array<Complex, std::size_t{NumRx} * Rank> top;
    std::array<Complex, std::size_t{Rank} * Rank> mix;
    std::array<Real, Rank> excess;
    std::array<Real, Rank> inverse;
    search_rows(first, Columns<Fixed<NumRx>, Fixed<Rank>>{
                           {}, {}, top.data(), mix.data(), excess.data(), inverse.data()});
  }

  __attribute__((noinline)) COOPFEED_KERNEL void search_any(std::int64_t first) {
    search_rows(first, work_.view(bands_.num_rx, rank_));
  }

  template <class Work>
  void search_rows(std::int64_t first, const Work& work) {
    const Scalar* channel = scaled_.data();
    for (Row& row : rows_) {
      Real highest = 0;
      for (int group = 0; group < groups_; ++group) {
        const Real found = score(row, channel, tile_[group].col(0), work);
        scores_[group] = found;
        highest = max(highest, found);
      }
      if (const double best = lane_max(highest); best > row.best * (1 + kTied)) {
        row.best = best;
        row.winner = first + first_tied(best);
      }
      if (table_ != nullptr) {
        tabulate(row, first);
      }
      channel += entries_;
    }
  }

  __attribute__((noinline)) void tabulate(const Row& row, std::int64_t first) const {
    const std::int64_t count = std::min(size_ - first, std::int64_t{groups_} * kLanes);
    for (int i = 0; i < count; ++i) {
      table_[row.number * size_ + first + i] = merit(row, scores_[i / kLanes][i % kLanes]);
    }
  }

  // Without branches, since the place is unpredictable. Lanes that pad the last group repeat its
  // last codeword, so they never come first.
  [[nodiscard]] std::int64_t first_tied(double best) const {
    const Real bar = best * (1 - kTied);
    Real start = static_cast<double>(kLanes) * groups_;
    for (int group = groups_ - 1; group >= 0; --group) {
      start = select(less(scores_[group], bar), start, static_cast<double>(kLanes) * group);
    }
    Real lanes;
    for (int lane = 0; lane < kLanes; ++lane) {
      lanes[lane] = lane;
    }
    return static_cast<std::int64_t>(lane_min(start + lanes));
  }

  // It rises with the rule's merit.
  template <class Work>
  Real score(const Row& row, const Scalar* channel, const Complex* codewords,
             const Work& work) const {
    const int streams = work.cols;
    Real gain = 0;
    Product product(row.room);
    for (int subcarrier = 0; subcarrier < bands_.subcarriers; ++subcarrier) {
      receive(channel, codewords, work);
      channel += std::ptrdiff_t{work.rows} * antennas_;
      if (rule_ == Rule::kGain) {
        gain += squared_norm(work.top, work.rows * work.cols);
        continue;
      }
      work.orthogonalize(1, row.noise_floor);
#pragma GCC unroll 4
      for (int stream = 0; stream < streams; ++stream) {
        const bool is_last = stream + 1 == streams;
        product.add(rule_ == Rule::kMmse && !is_last ? work.linear_sinr(stream)
                                                     : work.excess[stream]);
      }
    }
    if (rule_ == Rule::kGain) {
      return gain;
    }
    return needs_logarithm(row) ? product.nats() : product.excess();
  }

  template <class Work>
  void receive(const Scalar* channel, const Complex* codewords, const Work& work) const {
    const int streams = work.cols;
#pragma GCC unroll 4
    for (int stream = 0; stream < streams; ++stream) {
      const Complex* beam = codewords + std::ptrdiff_t{stream} * antennas_;
      int row = 0;
      for (; row + 1 < work.rows; row += 2) {
        receive_column<2>(channel + std::ptrdiff_t{row} * antennas_, beam, antennas_,
                          work.col(stream) + row);
      }
      if (row < work.rows) {
        receive_column<1>(channel + std::ptrdiff_t{row} * antennas_, beam, antennas_,
                          work.col(stream) + row);
      }
    }
  }

  const Bands& bands_;
  double* table_;  // unless null, it gets every codeword's merit
  std::int64_t size_;
  int antennas_;
  int rank_;
  Rule rule_;
  double amplitude_;
  std::int64_t entries_;
  std::vector<Matrix> tile_;
  int groups_ = 0;
  std::vector<Real> scores_;
  Workspace work_;
  std::vector<Row> rows_;
  std::vector<Scalar> scaled_;
};

std::int64_t task_rows(const Bands& bands, const Source& shape) {
  const std::int64_t entries = std::int64_t{bands.subcarriers} * bands.num_rx * shape.antennas;
  return std::clamp<std::int64_t>(kEntriesPerTask / entries, 1, kRowsPerTask);
}

}  // namespace

void choose_codewords(const Runner& runner, const Bands& bands, const Books& books, Rule rule,
                      double power, const Chosen& out) {
  if (screening_pays(bands, books.source, rule)) {
    choose_screened(runner, bands, books, rule, power, out);
    return;
  }
  const Turns turns(bands.count, books.count, books.repeat, task_rows(bands, books.source));
  run_workers(runner, turns.tasks(), [&](Worker& worker) {
    Chooser chooser(bands, books.source, rule, power);
    std::vector<std::int64_t> rows;
    while (const auto task = worker.next_task()) {
      const std::int64_t book = turns.list(*task, rows);
      if (rows.empty()) {
        continue;
      }
      chooser.clear();
      for (const std::int64_t row : rows) {
        chooser.add(row);
      }
      const Source source = books.number(book);
      chooser.search(source, worker);
      chooser.write(source, out);
    }
  });
}

void rate_each(const Runner& runner, const Bands& bands, const Source& source, Rule rule,
               double power, double* nats) {
  const std::int64_t step = task_rows(bands, source);
  run_workers(runner, ceil_div(bands.count, step), [&](Worker& worker) {
    Chooser chooser(bands, source, rule, power, nats);
    while (const auto task = worker.next_task()) {
      chooser.clear();
      for (std::int64_t row = *task * step; row < std::min(bands.count, (*task + 1) * step);
           ++row) {
        chooser.add(row);
      }
      chooser.search(source, worker);
    }
  });
}

}  // namespace coopfeed::cells
