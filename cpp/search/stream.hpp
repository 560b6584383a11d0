// One thread's tiles that are made, screened and dropped.
#pragma once

#include "search/index.hpp"
#include "search/shortlist.hpp"
#include "search/sieve.hpp"

namespace coopfeed {

class TileStream {
 public:
  TileStream(const Encoding& encoding, const Source& source, const QueryBatch& queries,
             Shortlist& shortlist, Worker& worker);

  // Takes plain tiles in rising order. Codewords that pass a sieve wait until they fill a tile.
  void screen(const Tile& tile);
  void flush();

 private:
  void make_and_screen(Tile tile);
  void screen_sifted(std::size_t count);

  const Encoding& encoding_;
  Shortlist& shortlist_;
  Worker& worker_;
  TileMaker maker_;
  CodeBuffer codes_;
  std::vector<std::unique_ptr<Sieve>> sieves_;
  LowWordList kept_;
  std::int64_t high_ = 0;  // the upper half of the indices that wait
};

}  // namespace coopfeed
