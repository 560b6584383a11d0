// How subspaces become 8-bit vectors. docs/search.md proves the bounds used here.
#pragma once

#include <memory>
#include <new>

#include "linalg/matrix.hpp"
#include "search/int8.hpp"

namespace coopfeed {

// The "merit" of a codeword W for a query F is what screening estimates. Higher is better.
enum class Method : std::uint8_t {
  kProjector,  // ⟨FFᴴ, WWᴴ⟩ without the trace: L² − 1 multiply-adds
  kDirect,     // ‖WᴴF‖: 4·L·p² multiply-adds
};

// A vector is cut into segments, each short enough for a 16-bit dot product.
struct Encoding {
  Encoding(Method chosen, int num_antennas, int num_columns);

  // The cheaper method for chordal distance.
  static Method cheaper(int antennas, int rank);

  [[nodiscard]] int dimension() const { return 2 * segments * pairs; }
  [[nodiscard]] int row_words() const { return 1 + pairs; }
  [[nodiscard]] int rows_per_query() const {
    return method == Method::kDirect ? 2 * segments : segments;
  }
  [[nodiscard]] std::int64_t bytes(std::int64_t codewords) const;

  // Writes dimension() coordinates. A projector embedding takes any matrix x, for x·xᴴ.
  void embed(const Matrix& x, Real* out) const;

  // The largest scales at which vectors of these extents may be rounded to 8 bits.
  [[nodiscard]] Real codeword_scale(const Real* vector) const;
  [[nodiscard]] Real query_scale(const Real* vector) const;

  Method method;
  int antennas;
  int rank;
  int segments;
  int pairs;             // of coordinates, in a segment
  int shift = 0;         // each term of a score is divided by 2^shift, rounding down
  int truncations = 0;   // the number of such terms: a score is short by less than this
  int tile_size;         // codewords that share a scale and fit the L2 cache
  double codeword_norm;  // the most that a codeword can amplify a query's rounding error
};

// What int8::put_codes adds to each code.
#ifdef COOPFEED_AVX2
constexpr std::uint8_t kCodeOffset = 128;
#else
constexpr std::uint8_t kCodeOffset = 0;
#endif

// A run of codewords in blocks of 32. The last block is filled up with repeats.
struct Tile {
  std::uint8_t* codes = nullptr;
  int count = 0;
  double step = 0;   // the value of one 8-bit unit
  double error = 0;  // the longest rounding error among the codewords
  std::int64_t first = 0;
  const std::uint32_t* members = nullptr;  // rising offsets from `first`, if not 0, 1, 2, ...

  [[nodiscard]] std::int64_t index(int position) const {
    return first + (members != nullptr ? std::int64_t{members[position]} : position);
  }
  [[nodiscard]] Items items(int position) const;
  [[nodiscard]] Tile block(int number, const Encoding& encoding) const;
};

// Rounds tile.count vectors, given in groups of eight, into tile.codes.
void encode_tile(const Encoding& encoding, const Real* vectors, Tile& tile);

// Aligned bytes, left uninitialised so that pages are first touched by the threads that fill them.
class CodeBuffer {
 public:
  CodeBuffer() = default;
  explicit CodeBuffer(std::int64_t bytes);
  [[nodiscard]] std::uint8_t* data() const { return data_.get(); }

 private:
  struct Free {
    std::align_val_t alignment;
    void operator()(std::uint8_t* pointer) const;
  };
  std::unique_ptr<std::uint8_t, Free> data_;
};

}  // namespace coopfeed
