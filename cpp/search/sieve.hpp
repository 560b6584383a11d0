// Rules out seeded codewords by their first columns, before the others are drawn. See "The first
// columns" in docs/search.md.
#pragma once

#include <memory>
#include <vector>

#include "search/backoff.hpp"
#include "search/queries.hpp"
#include "search/source.hpp"

namespace coopfeed {

using LowWordList = std::vector<std::uint32_t>;

class Sieve {
 public:
  // The sieves that may pay, the cheapest first. There are none for many queries.
  static std::vector<std::unique_ptr<Sieve>> all(const Encoding& encoding, const Source& source,
                                                 const QueryBatch& queries);

  virtual ~Sieve() = default;

  // Appends, in order, the low words of the tile's indices that can reach some query's bar. They
  // must share their high word. Returns false, and appends nothing, while too many would pass.
  bool sift(const Tile& tile, const std::vector<double>& bars, LowWordList& kept);

 private:
  [[nodiscard]] virtual bool append_passing(const Tile& tile, const std::vector<double>& bars,
                                            LowWordList& kept) = 0;

  double worthwhile_share_ = 0;
  Backoff backoff_;
};

}  // namespace coopfeed
