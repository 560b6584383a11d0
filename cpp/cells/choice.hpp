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
};

struct Chosen {
  std::int64_t* index = nullptr;
  double* merit = nullptr;  // nats over the band, infinite on overflow; for kGain, on a row's scale
  Scalar* codewords = nullptr;
};

// The streams share `power` equally. Merits that agree to rounding are tied, and the lowest index
// wins.
void choose_codewords(const Runner& runner, const Bands& bands, const Books& books, Rule rule,
                      double power, const Chosen& out);

}  // namespace coopfeed::cells
