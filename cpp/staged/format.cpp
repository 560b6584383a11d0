#include "staged/format.hpp"

#include <numeric>

#include "core/parallel.hpp"

namespace coopfeed::staged {
namespace {

constexpr int kMaxChartBits = 5;
// A finer grid would be lost in the rounding of float64.
constexpr std::int64_t kMaxPartBits = 50;
// Bits are shared out in whole numbers of this fraction, so that every machine agrees.
constexpr std::int64_t kSharesPerBit = 256;

}  // namespace

std::uint64_t read_bits(const std::uint8_t* payload, int first, int count) {
  std::uint64_t value = 0;
  for (int bit = first; bit < first + count; ++bit) {
    value = value << 1 | (payload[bit >> 3] >> (7 - (bit & 7)) & 1);
  }
  return value;
}

void write_bits(std::uint8_t* payload, int first, int count, std::uint64_t value) {
  for (int bit = first + count - 1; bit >= first; --bit, value >>= 1) {
    payload[bit >> 3] |= (value & 1) << (7 - (bit & 7));
  }
}

void Rotation::apply(Scalar* matrix, int cols) const {
  Scalar* upper = matrix + std::ptrdiff_t{a} * cols;
  Scalar* lower = matrix + std::ptrdiff_t{b} * cols;
  // Spelled out, because a product of std::complex checks for NaN.
  const double c = cos;
  const double re = sin.real();
  const double im = sin.imag();
  for (int j = 0; j < cols; ++j) {
    const Scalar x = upper[j];
    const Scalar y = lower[j];
    upper[j] = {c * x.real() + re * y.real() + im * y.imag(),
                c * x.imag() + re * y.imag() - im * y.real()};
    lower[j] = {c * y.real() - re * x.real() + im * x.imag(),
                c * y.imag() - re * x.imag() - im * x.real()};
  }
}

Format::Format(int rows, int rank, int bits, std::uint64_t seed)
    : rows_(rows),
      rank_(rank),
      bits_(bits),
      seed_(seed),
      chart_bits_(std::min(bits, kMaxChartBits)) {
  for (int row = kept(); row < rows; ++row) {
    for (int kept_row = 0; kept_row < kept(); ++kept_row) {
      stages_.push_back({kept_row, row, 2 * (row - kept() + 1 + kept_row), 0, {}});
    }
  }
  share_bits();
  draw_charts();
}

// Reverse water-filling: an error in an early tangent moves the subspace less, so it gets fewer
// bits.
void Format::share_bits() {
  const auto count = static_cast<std::int64_t>(stages_.size());
  const std::int64_t total = std::min<std::int64_t>(bits_ - chart_bits_, 2 * count * kMaxPartBits);
  if (total == 0) {
    return;
  }
  std::vector<std::int64_t> discounts(count);
  std::int64_t later = 0;
  for (std::int64_t s = count - 1; s >= 0; --s) {
    later = stages_[s].kept_row == kept() - 1 ? 0 : later + 369 / stages_[s + 1].freedom;
    discounts[s] = later + 200 / stages_[s].freedom;
  }
  const auto share = [](std::int64_t water, std::int64_t discount) {
    return std::clamp<std::int64_t>(water - discount, 0, kMaxPartBits * kSharesPerBit);
  };
  const auto all_shares = [&](std::int64_t water) {
    return std::accumulate(
        discounts.begin(), discounts.end(), std::int64_t{0},
        [&](std::int64_t sum, std::int64_t discount) { return sum + 2 * share(water, discount); });
  };
  std::int64_t water = 0;
  for (std::int64_t step = 1 << 14; step > 0; step /= 2) {
    water += all_shares(water + step) < total * kSharesPerBit ? step : 0;
  }
  const std::int64_t whole = all_shares(++water);
  std::int64_t shares = 0;
  int given = 0;
  for (std::int64_t s = 0; s < count; ++s) {
    stages_[s].first_bit = chart_bits_ + given;
    for (int& bits : stages_[s].bits) {
      shares += share(water, discounts[s]);
      bits = static_cast<int>(ceil_div(total * shares, whole)) - given;
      given += bits;
    }
  }
}

// Two passes of a butterfly network mix all rows, for far less than a dense unitary matrix costs.
void Format::draw_charts() {
  charts_.resize(charts());
  for (int index = 0; index < charts() && kept() > 0; ++index) {
    const std::uint64_t chart_key = hash(key(kCharts), index);
    std::vector<Rotation>& chart = charts_[index];
    for (int pass = 0; pass < 2; ++pass) {
      for (int stride = 1; stride < rows_; stride *= 2) {
        for (int a = 0; a < rows_; ++a) {
          if ((a & stride) == 0) {
            const std::uint64_t draw = hash(chart_key, chart.size());
            chart.push_back(Rotation::with_tangent(
                a, (a + stride) % rows_, 3 * fraction(draw, 0) - 1.5, 3 * fraction(draw, 1) - 1.5));
          }
        }
      }
    }
  }
}

double Format::typical_distortion() const {
  const auto count = static_cast<double>(stages_.size());
  // A ball of radius d ≤ 1 holds β·d^(2·count) of the manifold. Larger ones hold less than that.
  double log_beta = 0;
  double number = 0;
  for (const Stage& stage : stages_) {
    log_beta += std::log((stage.row - stage.kept_row) / ++number);
  }
  const double coded = std::min<double>(bits_, 2 * count * kMaxPartBits);
  return std::min(count / rows_, std::exp(-(log_beta + coded * std::log(2.0)) / count));
}

void Format::read(const Tree& tree, const std::uint8_t* payload, std::vector<Rotation>& out,
                  double* offsets) const {
  const std::uint64_t chart = read_bits(payload, 0, chart_bits_);
  out.clear();
  if (tree.charted) {
    out = charts_[chart];
  }
  std::uint64_t path = hash(tree.key, chart);
  for (const Stage& stage : stages_) {
    std::array<std::uint64_t, 2> index{};
    std::array<double, 2> level{};
    for (int part = 0; part < 2; ++part) {
      index[part] = read_bits(payload, stage.first_bit + part * stage.bits[0], stage.bits[part]);
      const Grid grid(stage.bits[part], stage.freedom + tree.focus + part);
      level[part] = grid.level(static_cast<double>(index[part]), fraction(path, part));
      if (offsets != nullptr) {
        *offsets++ = grid.offset(static_cast<double>(index[part]), fraction(path, part));
      }
    }
    out.push_back(Rotation::with_tangent(stage.kept_row, stage.row, level[0],
                                         level[1] * std::sqrt(1 + level[0] * level[0])));
    path = next_key(path, index[0], index[1]);
  }
}

}  // namespace coopfeed::staged
