// QR factorization of long matrices. Eight of those, a lane each, would overflow the cache, so here
// the lanes hold eight rows of one matrix, and only the small square factors have a lane each.
#pragma once

#include <vector>

#include "linalg/matrix.hpp"
#include "linalg/traffic.hpp"

namespace coopfeed {

// The matrices are row-major arrays of T; a wide one stands for its transpose. The reflections are
// those of HouseholderOf.
template <class T>
class LongQr {
 public:
  using Entry = EntryOf<T>;

  // Only with `keep_q` may expand() follow.
  LongQr(int rows, int cols, bool keep_q);

  // Returns false if an entry is not finite.
  bool factor(const T* batch, const Items& items);

  // Rᴴ is magnitude() times this, whose entries are near enough to 1 to be squared twice.
  [[nodiscard]] const MatrixOf<Entry>& adjoint_triangle() const { return triangle_; }
  [[nodiscard]] const Real& magnitude() const { return magnitude_; }

  // Writes Q·x for a square x, in the shape of the matrices.
  void expand(const MatrixOf<Entry>& x, T* batch, const Items& items);

 private:
  using Value = std::conditional_t<kIsComplex<Entry>, Scalar, double>;

  Entry* vectors(int lane);
  void read(const T* matrix, Entry* columns) const;
  bool bring_into_range(Entry* columns, int lane);
  void eliminate(Entry* columns, int lane);
  void combine_reflections(const MatrixOf<Entry>& x);
  void write(const MatrixOf<Entry>& x, int lane, T* matrix);

  int long_;
  int short_;
  bool wide_;
  bool keep_q_;
  int blocks_;  // of eight rows
  int pitch_;   // from one column to the next
  Real magnitude_ = 1;
  std::vector<Entry> vectors_;  // each lane's matrix, and then its reflections' vectors V
  MatrixOf<Entry> triangle_;
  MatrixOf<Entry> heads_;     // the first rows of V
  MatrixOf<Entry> overlaps_;  // VᴴV below the diagonal, and the reflections' weights on it
  MatrixOf<Entry> mixture_;   // W, with Q·x = x − V·W
  std::vector<Value> lane_mixture_;
  std::vector<Entry> lane_x_;
};

}  // namespace coopfeed
