#include "search/sieve.hpp"

#include "search/draft.hpp"
#include "search/ranking.hpp"
#include "search/scoring.hpp"

namespace coopfeed {
namespace {

// Counts of operations, which affect only speed.
constexpr double kPerGaussian = 80;
constexpr double kPerCoordinate = 8;
constexpr double kPerScoredCoordinate = 0.7;
constexpr double kSavedByHeads = 0.4;
// A sieve that would save less than this share of the time is not tried.
constexpr double kLeastSaving = 0.1;

double making_cost(const Encoding& encoding, int columns) {
  const double rows = encoding.antennas;
  const double projector = encoding.method == Method::kProjector ? 3 * rows * rows * columns : 0;
  return rows * columns * (kPerGaussian + 7 * columns) + projector +
         encoding.dimension() * kPerCoordinate;
}

// Tests the first column against each query in turn, in float32.
class FirstColumnSieve final : public Sieve {
 public:
  // Of a query's energy. Covers a rough column, the rounding of sums this long, and a tie.
  static constexpr double kSlack = 0x1p-12;
  static constexpr int kLongestSum = 256;

  FirstColumnSieve(const Source& source, const QueryBatch& queries)
      : queries_(queries),
        antennas_(source.antennas),
        generator_(source.seed, source.antennas, source.rank, 1),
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
      slacks_.push_back(kSlack * energy);
    }
  }

 private:
  // Not negative in the lanes that pass.
  [[nodiscard]] Singles margin(const ComplexSingles* column) const {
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
        energy += abs2(ComplexSingles{direct.re + crossed.re, direct.im - crossed.im});
      }
      best = max(best, sign * energy - threshold * length);
    }
    return best;
  }

  COOPFEED_KERNEL bool append_passing(const Tile& tile, const std::vector<double>& bars,
                                      LowWordList& kept) override {
    // A winner's unit column w has ‖Fᴴw‖² ≥ 1 − d², or −‖Xᴴw‖² ≥ −cost.
    const double whole = queries_.objective() == Objective::kDistance ? 1 : 0;
    for (int query = 0; query < queries_.size(); ++query) {
      const double threshold = whole - queries_.loss(query, bars[query]) - slacks_[query];
      thresholds_[query] = static_cast<float>(std::clamp(threshold, -1e9, 1e9));
    }
    const std::size_t before = kept.size();
    kept.resize(before + tile.count + 1);
    std::uint32_t* out = kept.data() + before;
    const auto high = static_cast<std::uint32_t>(tile.first >> 32);
    for (int position = 0; position < tile.count; position += Singles::kCount) {
      const auto first = static_cast<std::uint32_t>(tile.first + position);
      const Singles margins = margin(generator_.gaussians(high, LowWords::from(first)));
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
    kept.resize(out - kept.data());
    return true;
  }

  const QueryBatch& queries_;
  int antennas_;
  RoughGenerator generator_;
  std::vector<std::complex<float>> columns_;  // by query, column and antenna
  std::vector<double> slacks_;
  std::vector<float> thresholds_;
};

// Scores the projector of all columns but the last, in 8 bits.
class AllButOneSieve final : public Sieve {
 public:
  AllButOneSieve(const Source& source, const QueryBatch& queries)
      : queries_(queries),
        encoding_(Method::kProjector, source.antennas, source.rank - 1),
        drafter_(encoding_, source),
        codes_(encoding_.bytes(encoding_.tile_size)),
        scorer_(encoding_, encoding_.tile_size) {}

 private:
  bool append_passing(const Tile& whole, const std::vector<double>& bars,
                      LowWordList& kept) override {
    Tile tile = whole;
    tile.codes = codes_.data();
    if (!drafter_.fill(tile)) {
      return false;
    }
    std::array<std::uint32_t, int8::kSpan / int8::kBlock> passed{};  // a bit for each codeword
    for (int start = 0; start < queries_.size(); start += kGroupSize) {
      const int members = std::min(kGroupSize, queries_.size() - start);
      scorer_.score(tile, queries_.group(start), members);
      for (int member = 0; member < members; ++member) {
        // The last column adds to the merit at most its share of the merit at zero cost.
        const int query = start + member;
        const double needed = bars[query] - queries_.merit(query, 0) / (encoding_.rank + 1);
        const std::int16_t limit =
            queries_.bracket(query, tile, encoding_.codeword_norm).limit(needed);
        if (scorer_.best(member) > limit) {
          for (int at = 0; at < tile.count; at += int8::kBlock) {
            passed[at / int8::kBlock] |= int8::above(scorer_.scores(member) + at, limit);
          }
        }
      }
    }
    for (int at = 0; at < tile.count; at += int8::kBlock) {
      for (std::uint32_t bits = passed[at / int8::kBlock]; bits != 0; bits &= bits - 1) {
        if (const int position = at + __builtin_ctz(bits); position < tile.count) {
          kept.push_back(static_cast<std::uint32_t>(tile.first + position));
        }
      }
    }
    return true;
  }

  const QueryBatch& queries_;
  Encoding encoding_;
  Drafter drafter_;
  CodeBuffer codes_;
  Scorer scorer_;
};

}  // namespace

std::vector<std::unique_ptr<Sieve>> Sieve::all(const Encoding& encoding, const Source& source,
                                               const QueryBatch& queries) {
  std::vector<std::unique_ptr<Sieve>> sieves;
  // Later columns can add any amount to an energy.
  if (source.stored != nullptr || queries.objective() == Objective::kMostEnergy) {
    return sieves;
  }
  const double scoring = kPerScoredCoordinate * encoding.dimension() * queries.size();
  const double whole = making_cost(encoding, source.rank) + (1 - kSavedByHeads) * scoring;
  double otherwise = whole;
  const auto consider = [&](double cost, const auto& make) {
    if (cost < (1 - kLeastSaving) * otherwise) {
      sieves.insert(sieves.begin(), make());
      sieves.front()->worthwhile_share_ = (otherwise - cost) / whole;
      otherwise = cost;
    }
  };
  if (encoding.method == Method::kProjector && source.rank > 1 && Drafter::serves(source)) {
    consider(making_cost(encoding, source.rank - 1) + scoring,
             [&] { return std::make_unique<AllButOneSieve>(source, queries); });
  }
  if (queries.columns() <= FirstColumnSieve::kLongestSum) {
    consider(source.antennas * (kPerGaussian + 8.0 * queries.size() * queries.columns()),
             [&] { return std::make_unique<FirstColumnSieve>(source, queries); });
  }
  return sieves;
}

bool Sieve::sift(const Tile& tile, const std::vector<double>& bars, LowWordList& kept) {
  const std::size_t before = kept.size();
  // Without a bar, everything would pass.
  if (!backoff_.is_due() || bars[0] == -kNoCost || !append_passing(tile, bars, kept)) {
    return false;
  }
  if (static_cast<double>(kept.size() - before) > worthwhile_share_ * tile.count) {
    backoff_.pause();
  }
  return true;
}

}  // namespace coopfeed
