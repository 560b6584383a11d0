// A codebook's 8-bit tiles, kept in memory.
#pragma once

#include <optional>
#include <vector>

#include "search/draft.hpp"
#include "search/encoding.hpp"
#include "search/source.hpp"

namespace coopfeed {

// Codewords that lie within an angle of a common centre, so that a query can skip them all.
struct Cell {
  int first_tile = 0;
  int last_tile = 0;
  double cosine = 1;  // of that angle
  double sine = 0;
};

// Immutable once built, so any number of threads may search it.
struct Index {
  explicit Index(const Encoding& chosen) : encoding(chosen) {}

  Encoding encoding;
  CodeBuffer codes;
  std::vector<Tile> tiles;

  // For a single tile of projectors: each codeword's in float64, two coordinates a number.
  Eigen::ArrayXcd projectors;

  // Empty unless the index is pruned.
  std::vector<Cell> cells;
  std::vector<std::uint32_t> members;
  CodeBuffer centre_codes;
  Tile centres;  // unit vectors, one a cell
  Cell widest;
};

// One thread's means of filling tiles.
class TileMaker {
 public:
  TileMaker(const Encoding& encoding, const Source& source);

  // Fetches and embeds the codewords that `tile` names. The vectors are in groups of eight.
  const Real* embed(const Tile& tile);
  // Also writes the tile's codes, step and error.
  const Real* fill(Tile& tile, Worker& worker);
  // Only those, by the quickest way.
  void draft(Tile& tile, Worker& worker);

 private:
  const Encoding& encoding_;
  const Source& source_;
  std::optional<Drafter> drafter_;
  Matrix codewords_;
  std::vector<Real> vectors_;
};

// Tile `number` of the source, in index order, with no codes yet.
Tile plain_tile(const Encoding& encoding, const Source& source, std::int64_t number);
std::int64_t count_plain_tiles(const Encoding& encoding, const Source& source);

// Gives each of index.tiles its place in a new index.codes.
void allocate_codes(Index& index);

Index build_index(const Runner& runner, const Source& source, Method method);

}  // namespace coopfeed
