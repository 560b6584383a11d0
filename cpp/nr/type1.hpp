// The exact choice of a Type I report: one i1 for the band, and an i2 for each subband.
#pragma once

#include <complex>
#include <cstdint>
#include <optional>

#include "core/parallel.hpp"
#include "nr/encoders.hpp"

namespace coopfeed::nr {

constexpr int kMaxType1Rank = 8;

// Every column of the codebook repeats one beam on each block of ports, under a pattern of phases.
struct Type1Book {
  const std::complex<double>* beams;  // (beam, port of a block)
  int num_beams;
  int length;
  const std::complex<double>* patterns;  // (pattern, block), of modulus 1
  int num_patterns;
  int blocks;
  const std::int64_t* members;  // (i11, i12, i13, i2, layer): beam · num_patterns + pattern
  int i11, i12, i13, i2;        // how many values each has
  int rank;
};

// Targets are (count, subband, port, column). Without `layer_snr` their spans are to be matched.
// With it they are Hᴴ, and the rate is to be greatest.
void encode_type1(const Runner& runner, const Type1Book& book, int subbands, int columns,
                  std::optional<double> layer_snr, const Reports& reports);

}  // namespace coopfeed::nr
