// What a staged payload means. Users store payloads, so nothing here may ever change:
// docs/codecs.md specifies it.
//
// A subspace of G(L, p) is p(L − p) plane rotations away from the first p axes, and for an
// isotropic subspace their tangents are independent. A stage rounds one tangent to a grid of
// equally likely cells. All earlier bits shift that grid, so the payloads form a random tree code.
#pragma once

#include <cmath>
#include <cstdint>
#include <vector>

#include "core/lanes.hpp"

namespace coopfeed::staged {

// SplitMix64: Steele, Lea and Flood, "Fast splittable pseudorandom number generators".
inline std::uint64_t hash(std::uint64_t key, std::uint64_t value) {
  std::uint64_t x = key + (value + 1) * 0x9E3779B97F4A7C15;
  x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9;
  x = (x ^ (x >> 27)) * 0x94D049BB133111EB;
  return x ^ (x >> 31);
}

// The high (part 0) or low (part 1) half of a key, as a number in (0, 1).
inline double fraction(std::uint64_t key, int part) {
  return (static_cast<std::uint32_t>(part == 0 ? key >> 32 : key) + 0.5) * 0x1p-32;
}

// Fields of a payload, most significant bit first. Writing needs the field to be zero.
std::uint64_t read_bits(const std::uint8_t* payload, int first, int count);
void write_bits(std::uint8_t* payload, int first, int count, std::uint64_t value);

// Rows a and b become cos·a + conj(sin)·b and cos·b − sin·a.
struct Rotation {
  int a;
  int b;
  double cos;
  Scalar sin;

  static Rotation with_tangent(int a, int b, double re, double im) {
    const double cos = 1 / std::sqrt(1 + re * re + im * im);
    return {a, b, cos, {cos * re, cos * im}};
  }
  [[nodiscard]] Rotation inverse() const { return {a, b, cos, -sin}; }
  // On a row-major matrix.
  void apply(Scalar* matrix, int cols) const;
};

// Levels whose density is near (1 + x²)^(−(ν + 1)/2), a scaled Student's t. Square roots are all
// that it takes, in both directions.
struct Grid {
  double size;
  double scale;
  double tail;

  Grid(int bits, double freedom)
      : size(static_cast<double>(std::uint64_t{1} << bits)),
        scale(std::sqrt(2 / (freedom - 0.5))),
        tail(1 / freedom) {}

  // The mass on each side is formed apart, so that no digits cancel in the tails.
  template <class Number>
  [[nodiscard]] COOPFEED_INLINE Number level(const Number& index, const Number& shift) const {
    using std::sqrt;
    const Number below = index + shift;
    const Number above = (size - index) - shift;
    const Number width = sqrt(below * above) * (2 / size);
    return (below - above) * (scale / size) / sqrt(width * (tail * width + (1 - tail)));
  }

  // The level in a grid of unit scale and no extra tail.
  [[nodiscard]] double offset(double index, double shift) const {
    Grid plain = *this;
    plain.scale = 1;
    plain.tail = 0;
    return plain.level(index, shift);
  }

  // The index + shift whose level is x.
  [[nodiscard]] COOPFEED_INLINE Real position(const Real& x) const {
    const Real y = x * (1 / scale);
    const Real linear = (1 - tail) * y * y;
    const Real width = 2 / (linear + sqrt(linear * linear + 4 * (1 + tail * y * y)));
    return (1 + y * sqrt(width * (tail * width + (1 - tail)))) * (size / 2);
  }
};

struct Stage {
  int kept_row;
  int row;
  int freedom;  // of the tangent's real part; the imaginary part has one more
  int first_bit;
  std::array<int, 2> bits;  // of the real and the imaginary part
};

// Which tree a payload lives in. Without `charted` the first field picks no chart, and a positive
// `focus` draws the codewords towards the first axes.
struct Tree {
  std::uint64_t key;
  bool charted = true;
  double focus = 0;
};

enum Purpose : std::uint8_t { kCharts, kTree, kSlots };

class Format {
 public:
  Format(int rows, int rank, int bits, std::uint64_t seed);

  [[nodiscard]] int rows() const { return rows_; }
  [[nodiscard]] int rank() const { return rank_; }
  [[nodiscard]] std::ptrdiff_t entries() const { return std::ptrdiff_t{rows_} * rank_; }
  // The rank of the subspace or of its complement, whichever is smaller: that one is coded.
  [[nodiscard]] int kept() const { return std::min(rank_, rows_ - rank_); }
  // The codeword's first axis in the rotated frame.
  [[nodiscard]] int first_axis() const { return kept() == rank_ ? 0 : kept(); }
  [[nodiscard]] int bits() const { return bits_; }
  [[nodiscard]] int bytes() const { return (bits_ + 7) / 8; }
  [[nodiscard]] int chart_bits() const { return chart_bits_; }
  [[nodiscard]] int charts() const { return 1 << chart_bits_; }
  [[nodiscard]] std::uint64_t key(Purpose purpose) const { return hash(seed_, purpose); }
  [[nodiscard]] Tree tree() const { return {key(kTree)}; }
  [[nodiscard]] const std::vector<Stage>& stages() const { return stages_; }
  // A chart is a seeded change of coordinates. All charts rotate the same pairs of rows.
  [[nodiscard]] const std::vector<Rotation>& chart(int index) const { return charts_[index]; }

  // About the mean d² of a random codebook of this size. It only guides the encoder.
  [[nodiscard]] double typical_distortion() const;

  // The rotations that take a payload's codeword to the axes, in order. `offsets`, if given,
  // receives how far from the middle of its grid each part lies, whatever the focus.
  void read(const Tree& tree, const std::uint8_t* payload, std::vector<Rotation>& out,
            double* offsets = nullptr) const;

 private:
  void share_bits();
  void draw_charts();

  int rows_;
  int rank_;
  int bits_;
  std::uint64_t seed_;
  int chart_bits_;
  std::vector<Stage> stages_;
  std::vector<std::vector<Rotation>> charts_;
};

inline std::uint64_t next_key(std::uint64_t key, std::uint64_t re, std::uint64_t im) {
  return hash(hash(key, re), im);
}

}  // namespace coopfeed::staged
