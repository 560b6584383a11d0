// Rules out seeded codewords by their first column, before the others are drawn. See "The first
// column" in docs/search.md.
#pragma once

#include <vector>

#include "linalg/rough.hpp"
#include "search/backoff.hpp"
#include "search/queries.hpp"
#include "search/source.hpp"

namespace coopfeed {

class Sieve {
 public:
  // Each query has a test of its own, so it pays only for a few.
  static bool serves(const Encoding& encoding, const Source& source, const QueryBatch& queries);

  Sieve(const Encoding& encoding, const Source& source, const QueryBatch& queries);

  // Adds to kept() the low words of the tile's indices that can reach some query's bar. They must
  // share their high word. Returns false, and adds nothing, while too many would.
  bool sift(const Tile& tile, const std::vector<double>& bars);

  std::vector<std::uint32_t>& kept() { return kept_; }

 private:
  // Not negative in the lanes that pass.
  [[nodiscard]] Singles margin(const ComplexSingles* column) const;

  const QueryBatch& queries_;
  int antennas_;
  double worthwhile_share_;
  RoughGenerator generator_;
  Backoff backoff_;
  std::vector<std::complex<float>> columns_;  // by query, column and antenna
  std::vector<double> slacks_;
  std::vector<float> thresholds_;
  std::vector<std::uint32_t> kept_;
};

}  // namespace coopfeed
