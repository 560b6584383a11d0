// Tiles of seeded codewords, made in float32. See "Rough codewords" in docs/search.md.
#pragma once

#include <vector>

#include "linalg/rough.hpp"
#include "search/encoding.hpp"
#include "search/source.hpp"

namespace coopfeed {

// For each row, the weights of the diagonal entries before it and of its own.
using HelmertWeights = std::vector<std::array<float, 2>>;

class Drafter {
 public:
  // The bound on the error grows as the columns fill the space.
  static bool serves(const Source& source) {
    return source.stored == nullptr && source.rank < source.antennas &&
           source.rank <= std::clamp(source.antennas / 2, 4, RoughGenerator::kMostColumns);
  }

  // An encoding of lower rank takes the first columns.
  Drafter(const Encoding& encoding, const Source& source);

  // Writes the tile's codes, step and error, unless float32 is too rough for one of its codewords
  // or their indices differ above 32 bits.
  [[nodiscard]] bool fill(Tile& tile);

 private:
  // Writes the codes from `position` on, and returns their squared rounding errors in steps.
  Singles round_group(const Singles* vector, const Tile& tile, int position) const;

  const Encoding& encoding_;
  double known_step_;  // 0 if the step must be measured
  RoughGenerator generator_;
  HelmertWeights helmert_;
  std::vector<Singles> vectors_;
};

}  // namespace coopfeed
