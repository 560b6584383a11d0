#include "search/stream.hpp"

namespace coopfeed {

TileStream::TileStream(const Encoding& encoding, const Source& source, const QueryBatch& queries,
                       Shortlist& shortlist, Worker& worker)
    : encoding_(encoding),
      shortlist_(shortlist),
      worker_(worker),
      maker_(encoding, source),
      codes_(encoding.bytes(encoding.tile_size)) {
  if (Sieve::serves(encoding, source, queries)) {
    sieve_.emplace(encoding, source, queries);
  }
}

void TileStream::screen(const Tile& tile) {
  if ((tile.first + tile.count - 1) >> 32 != high_) {
    flush();
    high_ = tile.first >> 32;
  }
  const bool share_high = (tile.first + tile.count - 1) >> 32 == high_;
  if (!sieve_ || !share_high || !sieve_->sift(tile, shortlist_.bars())) {
    make_and_screen(tile);
    return;
  }
  worker_.advance(2.0 * encoding_.antennas * tile.count);
  if (sieve_->kept().size() >= static_cast<std::size_t>(encoding_.tile_size)) {
    screen_sifted(encoding_.tile_size);
  }
}

void TileStream::flush() {
  if (sieve_ && !sieve_->kept().empty()) {
    screen_sifted(sieve_->kept().size());
  }
}

void TileStream::screen_sifted(std::size_t count) {
  std::vector<std::uint32_t>& kept = sieve_->kept();
  Tile tile;
  tile.first = high_ << 32;
  tile.members = kept.data();
  tile.count = static_cast<int>(count);
  make_and_screen(tile);
  kept.erase(kept.begin(), kept.begin() + tile.count);
}

void TileStream::make_and_screen(Tile tile) {
  tile.codes = codes_.data();
  maker_.draft(tile, worker_);
  shortlist_.screen(tile);
}

}  // namespace coopfeed
