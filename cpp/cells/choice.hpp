// The codeword of highest rate or gain for each channel, found by trying them all.
#pragma once

#include "search/source.hpp"

namespace coopfeed::cells {

enum class Rule : std::uint8_t { kGain, kLogDet, kMmse };

// Row-major (count, subcarriers, num_rx, L). One codeword serves all subcarriers of a row.
struct Bands {
  const Scalar* data = nullptr;
  std::int64_t count = 0;
  int subcarriers = 0;
  int num_rx = 0;
};

// One stored codebook, or seeded ones: row r then uses seeds[r / repeat % count].
struct Books {
  Source source;
  const std::uint64_t* seeds = nullptr;
  std::int64_t count = 1;
  std::int64_t repeat = 1;

  [[nodiscard]] Source number(std::int64_t book) const {
    Source one = source;
    one.seed = seeds != nullptr ? seeds[book] : 0;
    return one;
  }
};

struct Chosen {
  std::int64_t* index = nullptr;
  double* merit = nullptr;  // nats over the band, infinite on overflow; for kGain, on a row's scale
  Scalar* codewords = nullptr;
};

// Outside these amplitudes the order of the codewords no longer changes, but squares would vanish
// or overflow. So a channel is clamped to them, and its rate is corrected afterwards.
constexpr double kFaintest = 1e-60;
constexpr double kLoudest = 1e60;

inline double unclamped(double nats, double amplitude) {
  const double shrink = std::min(1.0, amplitude / kFaintest);
  return amplitude > kLoudest ? std::numeric_limits<double>::infinity() : nats * shrink * shrink;
}

// The streams share `power` equally. Merits that agree to rounding are tied, and the lowest index
// wins.
void choose_codewords(const Runner& runner, const Bands& bands, const Books& books, Rule rule,
                      double power, const Chosen& out);

// The merit of every codeword, (count, codewords), by a rule of rate.
void rate_each(const Runner& runner, const Bands& bands, const Source& source, Rule rule,
               double power, double* nats);

}  // namespace coopfeed::cells
