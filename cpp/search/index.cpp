#include "search/index.hpp"

namespace coopfeed {
namespace {

void keep_projectors(const Real* vectors, Index& index) {
  const int count = index.tiles[0].count;
  Matrix pairs(index.encoding.dimension() / 2, 1);
  index.projectors.resize(static_cast<Eigen::Index>(count) * pairs.size());
  for (int position = 0; position < count; position += kLanes) {
    for (int pair = 0; pair < pairs.size(); ++pair, vectors += 2) {
      pairs(pair, 0) = {vectors[0], vectors[1]};
    }
    pairs.store(index.projectors.data(), Items::range(position, count));
  }
}

}  // namespace

TileMaker::TileMaker(const Encoding& encoding, const Source& source)
    : encoding_(encoding), source_(source) {}

const Real* TileMaker::embed(const Tile& tile) {
  const std::size_t dimension = encoding_.dimension();
  vectors_.resize(std::max(vectors_.size(), ceil_div(tile.count, kLanes) * dimension));
  for (int position = 0; position < tile.count; position += kLanes) {
    source_.fetch(tile.items(position), codewords_);
    encoding_.embed(codewords_, vectors_.data() + position / kLanes * dimension);
  }
  return vectors_.data();
}

const Real* TileMaker::fill(Tile& tile, Worker& worker) {
  const Real* vectors = embed(tile);
  encode_tile(encoding_, vectors, tile);
  worker.advance(tile.count * (source_.cost() + encoding_.dimension()));
  return vectors;
}

void TileMaker::draft(Tile& tile, Worker& worker) {
  if (!drafter_ && Drafter::serves(source_)) {
    drafter_.emplace(encoding_, source_);
  }
  if (drafter_ && drafter_->fill(tile)) {
    worker.advance(tile.count * (source_.cost() + encoding_.dimension()) / 4);
  } else {
    fill(tile, worker);
  }
}

Tile plain_tile(const Encoding& encoding, const Source& source, std::int64_t number) {
  Tile tile;
  tile.first = source.first + number * encoding.tile_size;
  tile.count =
      static_cast<int>(std::min<std::int64_t>(encoding.tile_size, source.last - tile.first));
  return tile;
}

std::int64_t count_plain_tiles(const Encoding& encoding, const Source& source) {
  return ceil_div<std::int64_t>(source.size(), encoding.tile_size);
}

void allocate_codes(Index& index) {
  std::int64_t bytes = 0;
  for (const Tile& tile : index.tiles) {
    bytes += index.encoding.bytes(tile.count);
  }
  index.codes = CodeBuffer(bytes);
  std::uint8_t* next = index.codes.data();
  for (Tile& tile : index.tiles) {
    tile.codes = next;
    next += index.encoding.bytes(tile.count);
  }
}

Index build_index(const Runner& runner, const Source& source, Method method) {
  constexpr std::int64_t kTilesPerTask = 8;
  Index index(Encoding(method, source.antennas, source.rank));
  const std::int64_t tiles = count_plain_tiles(index.encoding, source);
  index.tiles.reserve(tiles);
  for (std::int64_t number = 0; number < tiles; ++number) {
    index.tiles.push_back(plain_tile(index.encoding, source, number));
  }
  allocate_codes(index);
  run_workers(runner, ceil_div(tiles, kTilesPerTask), [&](Worker& worker) {
    TileMaker maker(index.encoding, source);
    while (const auto task = worker.next_task()) {
      const std::int64_t last = std::min(tiles, (*task + 1) * kTilesPerTask);
      for (std::int64_t number = *task * kTilesPerTask; number < last; ++number) {
        if (tiles == 1 && method == Method::kProjector) {
          keep_projectors(maker.fill(index.tiles[number], worker), index);
        } else {
          maker.draft(index.tiles[number], worker);
        }
      }
    }
  });
  return index;
}

}  // namespace coopfeed
