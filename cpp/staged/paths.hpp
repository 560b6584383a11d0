// Many paths of a search side by side, one in each SIMD lane, and the choice of the best.
#pragma once

#include <limits>
#include <vector>

#include "core/lanes.hpp"
#include "core/parallel.hpp"

namespace coopfeed::staged {

constexpr double kNever = std::numeric_limits<double>::infinity();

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

COOPFEED_INLINE Real pick_part(const PathTable::Places& places, std::ptrdiff_t part) {
  const std::ptrdiff_t at = part * kLanes;
  Real result;
#ifdef COOPFEED_AVX2
  // Lane by lane, the stores would stall the load that follows them.
  result.packet(0) = _mm256_setr_pd(places[0][at], places[1][at], places[2][at], places[3][at]);
  result.packet(1) = _mm256_setr_pd(places[4][at], places[5][at], places[6][at], places[7][at]);
#else
  for (int lane = 0; lane < kLanes; ++lane) {
    result[lane] = places[lane][at];
  }
#endif
  return result;
}

COOPFEED_INLINE Complex pick(const PathTable::Places& places, std::ptrdiff_t entry) {
  return {pick_part(places, 2 * entry), pick_part(places, 2 * entry + 1)};
}

template <class Make>
COOPFEED_INLINE std::array<int, kLanes> each_lane(int group, const Make& make) {
  std::array<int, kLanes> result{};
  for (int lane = 0; lane < kLanes; ++lane) {
    result[lane] = make(group * kLanes + lane);
  }
  return result;
}

// Lists the places of the lowest of `slots` vectors of scores, at most `wanted` and not many fewer,
// and returns their number. A score of kNever marks no candidate.
int choose_best(const Real* candidates, int slots, int wanted, int* chosen);

}  // namespace coopfeed::staged
