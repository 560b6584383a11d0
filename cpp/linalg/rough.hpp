// Seeded codewords in float32, close enough to those of random.hpp for screening. See "Rough
// codewords" in docs/search.md for the bounds.
#pragma once

#include <vector>

#include "core/singles.hpp"
#include "linalg/random.hpp"

namespace coopfeed {

// The low halves of Singles::kCount indices.
struct LowWords {
  // first, first + 1, ...
  static COOPFEED_INLINE LowWords from(std::uint32_t first) {
    FloatBits steps{};
    for (int i = 0; i < kFloatWidth; ++i) {
      steps[i] = 2 * i;
    }
    return {first + steps, first + steps + 1};
  }

  FloatBits even;
  FloatBits odd;
};

class RoughGenerator {
 public:
  // All Gaussians are multiplied by i/√ln 2, which changes no span and saves work. Apart from that,
  // none is off by more than this share of its size.
  static constexpr double kEntryError = 0x1p-16;
  // For codewords(). The bound on the error doubles with each column.
  static constexpr int kMostColumns = 6;

  // Makes the first `cols` columns of codewords that have `rank`.
  RoughGenerator(std::uint64_t seed, int rows, int rank, int cols);

  // The Gaussians of the codewords whose indices share the upper half `high`. Valid
  // until the next call.
  ComplexSingles* gaussians(std::uint32_t high, const LowWords& low);

  // Orthogonal columns, one after another, each still to be scaled by the root of its weight. Then
  // each codeword is within `error` of the true one in Frobenius norm, up to the phases of its
  // columns, and so is its projector. Dependent columns make the error infinite or NaN.
  struct Codewords {
    const ComplexSingles* entries;
    std::array<Singles, kMostColumns> weights;
    Singles error;
  };
  // Valid until the next call.
  const Codewords& codewords(std::uint32_t high, const LowWords& low);

 private:
  int rows_;
  int cols_;
  std::uint32_t stream_;
  std::array<std::array<std::uint32_t, 2>, philox::kRounds> keys_{};
  std::array<std::array<FloatBits, 2>, philox::kRounds> wide_keys_{};
  std::uint32_t high_ = 0;
  std::vector<std::array<std::uint32_t, 3>> block_words_;  // for high_
  std::vector<ComplexSingles> entries_;
  Codewords codewords_;
};

}  // namespace coopfeed
