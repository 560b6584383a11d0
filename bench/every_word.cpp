// The error of the float32 Gaussians for each of the 2³² random words, against the bound that
// "Rough codewords" in docs/search.md rests on. It takes a few minutes; an argument n tries only
// every n-th group of words. Add -DCOOPFEED_AVX2 -mavx2 -mfma for that path.
//
//   c++ -std=c++17 -O2 -Icpp -I$EIGEN bench/every_word.cpp -o every_word && ./every_word
#include <cstdio>
#include <string>

#include "linalg/rough.cpp"

int main(int count, char** arguments) {
  using coopfeed::Singles;
  constexpr double kTurn = 6.283185307179586;
  constexpr std::uint64_t kWords = std::uint64_t{1} << 32;
  const std::uint64_t stride = Singles::kCount * (count > 1 ? std::stoull(arguments[1]) : 1);
  double radius_error = 0;
  double phase_error = 0;
  for (std::uint64_t first = 0; first < kWords; first += stride) {
    const auto words = coopfeed::LowWords::from(static_cast<std::uint32_t>(first));
    const Singles bits(coopfeed::floats_of(words.even), coopfeed::floats_of(words.odd));
    std::array<coopfeed::ComplexSingles, 2> entries{{{bits, bits}, {bits, bits}}};
    coopfeed::rough_logarithms(entries.data());
    const Singles radius = sqrt(entries[0].re);
    entries[0].re = 1;
    coopfeed::rough_polar(entries[0]);
    for (int lane = 0; lane < Singles::kCount; ++lane) {
      const double uniform = (static_cast<double>(first + lane) + 0.5) / kWords;
      const coopfeed::Scalar phasor(entries[0].re[lane], entries[0].im[lane]);
      const double off = std::abs(radius[lane] / std::sqrt(-std::log2(uniform)) - 1);
      const double turned = std::norm(phasor - std::polar(1.0, kTurn * (uniform - 0.25)));
      // Written so that a NaN is kept.
      radius_error = off <= radius_error || std::isnan(radius_error) ? radius_error : off;
      phase_error = turned <= phase_error || std::isnan(phase_error) ? phase_error : turned;
    }
  }
  const double total = radius_error + std::sqrt(phase_error) + 0x1p-22;  // and their product's
  std::printf("radius %.3g, phase %.3g, together %.3g; the bound is %.3g\n", radius_error,
              std::sqrt(phase_error), total, coopfeed::RoughGenerator::kEntryError);
  return total < coopfeed::RoughGenerator::kEntryError ? 0 : 1;
}
