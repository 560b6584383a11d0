// The staged and the differential codec, on batches. Subspaces are orthonormal and row-major.
#pragma once

#include "core/parallel.hpp"
#include "staged/format.hpp"

namespace coopfeed::staged {

// `codewords` and `distances` may both be null.
void encode_batch(const Runner& runner, const Format& format, int beam, const Scalar* subspaces,
                  std::int64_t count, std::uint8_t* payloads, Scalar* codewords, double* distances);

void decode_batch(const Runner& runner, const Format& format, const std::uint8_t* payloads,
                  std::int64_t count, Scalar* codewords);

// `count` sequences of `slots` each. `states` is read and updated; null means cold starts.
struct Sequences {
  std::int64_t count;
  std::int64_t slots;
  double* states;
};

void encode_sequences(const Runner& runner, const Format& format, int beam, const Scalar* subspaces,
                      const Sequences& sequences, std::uint8_t* payloads, Scalar* codewords,
                      double* distances);

void decode_sequences(const Runner& runner, const Format& format, const std::uint8_t* payloads,
                      const Sequences& sequences, Scalar* codewords);

}  // namespace coopfeed::staged
