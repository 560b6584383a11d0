// Aligned selection: the codeword that leaves a receiver its quietest directions.
#pragma once

#include "search/ranking.hpp"
#include "search/source.hpp"

namespace coopfeed {

// For each row-major channel H (receivers × antennas, entries of order 1), the codeword W with the
// least sum of the `quiet` smallest eigenvalues of H·W·Wᴴ·Hᴴ, and that sum. Needs k = 1.
void search_aligned(const Runner& runner, const Source& source, const Scalar* channels,
                    std::int64_t count, int receivers, int quiet, const Winners& winners);

}  // namespace coopfeed
