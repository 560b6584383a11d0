// Encoders for the Type II reports of 5G NR. Each searches for the PMI of greatest SGCS, and writes
// it in the layout of docs/nr.md.
#pragma once

#include <complex>
#include <cstdint>

#include "core/parallel.hpp"

namespace coopfeed::nr {

constexpr int kMaxElements = 16;
constexpr int kMaxBeams = 6;
constexpr int kMaxRank = 4;
// Of enhanced Type II.
constexpr int kMaxPrecoders = 38;
constexpr int kMaxTaps = 19;
constexpr int kMaxWithoutWindow = 19;

struct Shape {
  int n1;
  int n2;
  int subbands;
  int rank;
  int beams;

  [[nodiscard]] int elements() const { return n1 * n2; }
  // A branch is one of the chosen beams on one polarisation.
  [[nodiscard]] int branches() const { return 2 * beams; }
};

struct Reports {
  const std::complex<double>* targets;  // (count, subband, port, rank), finite
  std::int64_t count;
  std::uint8_t* payloads;  // (count, bytes)
  int bytes;
};

struct Compression {
  int taps;              // M
  int max_coefficients;  // K0
};

struct Resolution {
  int psk;
  bool subband_amplitude;
  int fine;  // K2
};

void encode_enhanced_type2(const Runner& runner, const Shape& shape, const Compression& compression,
                           const Reports& reports);
void encode_type2(const Runner& runner, const Shape& shape, const Resolution& resolution,
                  const Reports& reports);

}  // namespace coopfeed::nr
