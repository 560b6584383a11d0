#include "search/sieve.hpp"

namespace coopfeed {
namespace {

// Of a query's energy. Covers a rough column, the rounding of float32 sums, and a tie.
constexpr double kSieveSlack = 0x1p-12;
constexpr int kLongestSum = 256;

// The time to sift a codeword over the time to make it whole, from counts of operations.
double sifting_cost(const Encoding& encoding, const QueryBatch& queries) {
  constexpr double kPerGaussian = 95;
  constexpr double kPerCoordinate = 10;
  const double rows = encoding.antennas;
  const double cols = encoding.rank;
  const double per_projector = encoding.method == Method::kProjector ? 3 * rows * rows * cols : 0;
  const double whole = rows * cols * (kPerGaussian + 6 * cols) + per_projector +
                       encoding.dimension() * (kPerCoordinate + queries.size() / 4.0);
  return rows * (kPerGaussian + 8.0 * queries.size() * queries.columns()) / whole;
}

}  // namespace

bool Sieve::serves(const Encoding& encoding, const Source& source, const QueryBatch& queries) {
  return source.stored == nullptr && queries.columns() <= kLongestSum &&
         queries.objective() != Objective::kMostEnergy && sifting_cost(encoding, queries) < 0.8;
}

Sieve::Sieve(const Encoding& encoding, const Source& source, const QueryBatch& queries)
    : queries_(queries),
      antennas_(source.antennas),
      worthwhile_share_(1 - sifting_cost(encoding, queries)),
      generator_(source.seed, source.antennas, source.rank),
      thresholds_(queries.size()) {
  for (int query = 0; query < queries.size(); ++query) {
    double energy = 1;
    for (int column = 0; column < queries.columns(); ++column) {
      for (int row = 0; row < antennas_; ++row) {
        const Scalar entry = queries.matrix(query)[row * queries.columns() + column];
        columns_.emplace_back(entry);
        energy += std::norm(entry);
      }
    }
    slacks_.push_back(kSieveSlack * energy);
  }
}

COOPFEED_INLINE Singles Sieve::margin(const ComplexSingles* column) const {
  const Singles sign = queries_.objective() == Objective::kDistance ? 1 : -1;
  const Singles length = squared_norm(column, antennas_);
  const std::complex<float>* entry = columns_.data();
  Singles best = -1;
  for (const float threshold : thresholds_) {
    Singles energy = 0;
    for (int j = 0; j < queries_.columns(); ++j) {
      ComplexSingles direct{0, 0};
      ComplexSingles crossed{0, 0};
      for (int i = 0; i < antennas_; ++i, ++entry) {
        direct.re += entry->real() * column[i].re;
        direct.im += entry->real() * column[i].im;
        crossed.re += entry->imag() * column[i].im;
        crossed.im += entry->imag() * column[i].re;
      }
      energy += abs2({direct.re + crossed.re, direct.im - crossed.im});
    }
    best = max(best, sign * energy - threshold * length);
  }
  return best;
}

COOPFEED_KERNEL bool Sieve::sift(const Tile& tile, const std::vector<double>& bars) {
  if (!backoff_.is_due()) {
    return false;
  }
  // A winner's unit column w has ‖Fᴴw‖² ≥ 1 − d², or −‖Xᴴw‖² ≥ −cost.
  const double whole = queries_.objective() == Objective::kDistance ? 1 : 0;
  for (int query = 0; query < queries_.size(); ++query) {
    const double threshold = whole - queries_.loss(query, bars[query]) - slacks_[query];
    thresholds_[query] = static_cast<float>(std::clamp(threshold, -1e9, 1e9));
  }
  const std::size_t before = kept_.size();
  kept_.resize(before + tile.count + Singles::kCount);
  std::uint32_t* out = kept_.data() + before;
  const auto high = static_cast<std::uint32_t>(tile.first >> 32);
  for (int position = 0; position < tile.count; position += Singles::kCount) {
    const auto first = static_cast<std::uint32_t>(tile.first + position);
    const Singles margins = margin(generator_.gaussians(high, LowWords::from(first), antennas_));
    // Passes are unpredictable, so this takes no branch on them.
    const std::array<std::uint32_t, 2> passed{not_negative(margins.even),
                                              not_negative(margins.odd)};
    const int lanes = std::min(Singles::kCount, tile.count - position);
#pragma GCC unroll 16
    for (int lane = 0; lane < Singles::kCount; ++lane) {
      *out = first + lane;
      out += passed[lane % 2] >> lane / 2 & static_cast<std::uint32_t>(lane < lanes);
    }
  }
  kept_.resize(out - kept_.data());
  if (static_cast<double>(kept_.size() - before) > worthwhile_share_ * tile.count) {
    backoff_.pause();
  }
  return true;
}

}  // namespace coopfeed
