// Counter-based random matrices: item n depends only on (seed, stream, n).
//
// Users store seeds, so this mapping must never change. docs/formats.md specifies it.
#pragma once

#include "core/parallel.hpp"
#include "linalg/matrix.hpp"

namespace coopfeed {

// Philox4x32-10: Salmon, Moraes, Dror and Shaw, "Parallel random numbers: as easy as 1, 2, 3".
namespace philox {
constexpr int kRounds = 10;
constexpr std::array<std::uint32_t, 2> kMultiplier = {0xD2511F53, 0xCD9E8D57};
constexpr std::array<std::uint32_t, 2> kKeyStep = {0x9E3779B9, 0xBB67AE85};
}  // namespace philox

inline std::uint32_t codebook_stream(int rows, int cols) { return rows << 16 | cols; }

// I.i.d. CN(0, 1) entries, in column-major order. Streams from 2^16 on belong to codebooks.
void draw_gaussians(std::uint64_t seed, std::uint32_t stream, const Items& items, Matrix& out);

// Haar-distributed orthonormal columns, in the shape that `out` has.
void draw_codewords(std::uint64_t seed, const Items& items, Matrix& out);

// Items first, first + 1, ..., each `length` numbers long.
void gaussian_batch(const Runner& runner, std::uint64_t seed, std::uint32_t stream,
                    std::int64_t first, std::int64_t count, int length, Scalar* out);

}  // namespace coopfeed
