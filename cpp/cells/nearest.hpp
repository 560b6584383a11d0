// Single-antenna users quantize their channels, each with small random codebooks of its own.
#pragma once

#include "core/parallel.hpp"
#include "link/channels.hpp"

namespace coopfeed::cells {

// In trial t, user u has the `size` codewords of seeds[u·count + t / repeat % count].
struct OwnBooks {
  const std::uint64_t* seeds = nullptr;
  std::int64_t count = 0;
  std::int64_t repeat = 0;
  int size = 0;
};

// Each is (trials, users), and the codewords have L entries.
struct Nearest {
  std::int64_t* index = nullptr;
  double* error = nullptr;  // sin² of the angle
  Scalar* codewords = nullptr;
};

// The codeword w of greatest |h·w|, exactly. A zero channel counts as the first axis.
void find_nearest(const Runner& runner, std::int64_t trials, const PerUser<const Scalar>& channels,
                  const OwnBooks& books, const Nearest& out);

// The channels (count, L) as directions hᴴ/‖h‖, by the same rule.
void point_along(const Runner& runner, const Scalar* channels, std::int64_t count, int antennas,
                 Scalar* directions);

}  // namespace coopfeed::cells
