// The encoder's search of the tree: the M-algorithm, with one path in each SIMD lane.
//
// The rotations of a row fold it into the kept rows. What they leave of it is never touched again,
// and those leftovers add up to the squared chordal distance, so a path knows its cost so far.
#pragma once

#include <vector>

#include "core/parallel.hpp"
#include "staged/format.hpp"

namespace coopfeed::staged {

// Rows a and b of `cols` entries, as Rotation::apply turns them.
COOPFEED_INLINE void rotate_rows(Complex* a, Complex* b, int cols, const Real& cos,
                                 const Complex& sin) {
  for (int j = 0; j < cols; ++j) {
    const Complex upper = a[j];
    a[j] = plus_conj_product(upper * cos, sin, b[j]);
    b[j] = minus_product(b[j] * cos, sin, upper);
  }
}

// Some complex numbers for each of many paths, eight paths to a group.
class PathTable {
 public:
  // Where eight paths of any groups start.
  using Places = std::array<const double*, kLanes>;

  PathTable(int paths, int width)
      : width_(width),
        entries_(static_cast<std::size_t>(ceil_div(paths, kLanes)) * width, zero()) {}

  Complex* group(int index) { return entries_.data() + std::ptrdiff_t{index} * width_; }
  Places places(const int* paths) {
    Places result;
    for (int lane = 0; lane < kLanes; ++lane) {
      const auto path = static_cast<unsigned>(paths[lane]);
      result[lane] = reinterpret_cast<const double*>(group(path / kLanes)) + path % kLanes;
    }
    return result;
  }

 private:
  int width_;
  std::vector<Complex> entries_;
};

class BeamSearch {
 public:
  BeamSearch(const Format& format, int beam);

  // Searches the payloads whose first field is in [first, last) for the orthonormal, row-major
  // `query` of format.kept() columns. Writes the best one found, and returns its d². `typical` is
  // the d² to expect: it weighs a path's cost so far against the cells that lie ahead of it.
  double run(const Tree& tree, int first, int last, const Scalar* query, double typical,
             std::uint8_t* payload, Worker& worker);

  // A rough time of one search, in nanoseconds.
  static double cost(const Format& format, int beam);

 private:
  // What only whole numbers can hold of a path.
  struct Label {
    std::uint64_t key;
    int chart;
    int root;  // the path that it was at the start of the row
  };

  [[nodiscard]] int groups() const { return ceil_div(count_, kLanes); }
  void start(const Tree& tree, int first, int last, const Scalar* query);
  void open_row(int row, Worker& worker);
  void branch(const Stage& stage, double focus, double weight);
  int choose(int wanted);
  void descend(int stage, int chosen);
  void close_row(int last_stage);
  void write(std::uint8_t* payload, int first);

  const Format& format_;
  int kept_;
  int beam_;
  int capacity_;
  int count_ = 0;

  PathTable charts_;   // cosine and sine of each rotation
  PathTable queries_;  // the query in each chart
  PathTable rows_;     // the kept rows, then the row being folded in
  PathTable next_rows_;
  PathTable triangles_;  // the kept rows in the basis that makes them triangular
  PathTable states_;     // see Field
  PathTable next_states_;
  PathTable children_;  // four for each path: see ChildField
  PathTable tangents_;  // of each stage of this row
  PathTable indices_;   // of each stage
  std::vector<Complex> basis_;
  std::vector<Real> scores_;
  std::vector<int> chosen_;
  std::vector<int> parents_;  // of each stage
  std::vector<Label> labels_;
  std::vector<Label> next_labels_;
};

}  // namespace coopfeed::staged
