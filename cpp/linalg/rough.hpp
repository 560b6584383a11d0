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
  // No Gaussian is off by more than this share of its size, apart from its sign.
  static constexpr double kEntryError = 0x1p-16;
  // For codewords(). The bound on the error doubles with each column.
  static constexpr int kMostColumns = 6;

  RoughGenerator(std::uint64_t seed, int rows, int cols);

  // The first `count` Gaussians of the codewords whose indices share the upper half `high`. Valid
  // until the next call.
  ComplexSingles* gaussians(std::uint32_t high, const LowWords& low, int count);

  // Column-major codewords. Up to the phases of the columns, each of them is within `error` of the
  // true one in Frobenius norm, and so is its projector. Dependent columns give infinity or NaN.
  const ComplexSingles* codewords(std::uint32_t high, const LowWords& low, Singles& error);

 private:
  int rows_;
  int cols_;
  std::array<std::array<std::uint32_t, 2>, philox::kRounds> keys_{};
  std::array<std::array<FloatBits, 2>, philox::kRounds> wide_keys_{};
  std::vector<ComplexSingles> entries_;
};

}  // namespace coopfeed
