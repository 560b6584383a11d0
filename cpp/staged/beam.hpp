// The encoder's search of the tree: the M-algorithm, with one path in each SIMD lane.
//
// The rotations of a row fold it into the kept rows. What they leave of it is never touched again,
// and those leftovers add up to the squared chordal distance, so a path knows its cost so far.
#pragma once

#include <vector>

#include "core/parallel.hpp"
#include "staged/format.hpp"
#include "staged/paths.hpp"

namespace coopfeed::staged {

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
