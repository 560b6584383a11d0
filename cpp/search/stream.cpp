#include "search/stream.hpp"

namespace coopfeed {

TileStream::TileStream(const Encoding& encoding, const Source& source, const QueryBatch& queries,
                       Shortlist& shortlist, Worker& worker)
    : encoding_(encoding),
      shortlist_(shortlist),
      worker_(worker),
      maker_(encoding, source),
      codes_(encoding.bytes(encoding.tile_size)),
      sieves_(Sieve::all(encoding, source, queries)) {}

void TileStream::screen(const Tile& tile) {
  if ((tile.first + tile.count - 1) >> 32 != high_) {
    flush();
    high_ = tile.first >> 32;
  }
  const bool share_high = (tile.first + tile.count - 1) >> 32 == high_;
  const auto sifts = [&](const auto& sieve) { return sieve->sift(tile, shortlist_.bars(), kept_); };
  if (!share_high || std::none_of(sieves_.begin(), sieves_.end(), sifts)) {
    make_and_screen(tile);
    return;
  }
  worker_.advance(2.0 * encoding_.antennas * encoding_.rank * tile.count);
  if (kept_.size() >= static_cast<std::size_t>(encoding_.tile_size)) {
    screen_sifted(encoding_.tile_size);
  }
}

void TileStream::flush() {
  if (!kept_.empty()) {
    screen_sifted(kept_.size());
  }
}

void TileStream::screen_sifted(std::size_t count) {
  Tile tile;
  tile.first = high_ << 32;
  tile.members = kept_.data();
  tile.count = static_cast<int>(count);
  make_and_screen(tile);
  kept_.erase(kept_.begin(), kept_.begin() + tile.count);
}

void TileStream::make_and_screen(Tile tile) {
  tile.codes = codes_.data();
  maker_.draft(tile, worker_);
  shortlist_.screen(tile);
}

}  // namespace coopfeed
