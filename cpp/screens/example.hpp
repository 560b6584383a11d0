// A screening job whose answers are known from plain integer arithmetic.
#pragma once

#include <array>
#include <functional>
#include <vector>

#include "screens/job.hpp"

namespace coopfeed::screens {

// As in Job.
struct Shape {
  int segments;
  int pairs;
  int shift;
  bool direct;
};

// Its vectors are scattered, flat or peaked, of either sign, and as long as the encoding allows.
class Example {
 public:
  Example(const Shape& shape, int count);

  // Whether `kernel` gives the first few queries every score and maximum, and writes no others.
  [[nodiscard]] bool is_solved_by(const std::function<void(const Job&)>& kernel, int queries) const;

 private:
  struct alignas(kPairBytes) PairCodes {
    std::array<std::uint8_t, kPairBytes> bytes;
  };
  using Segment = std::vector<int>;

  void store_codeword(int position, int segment, const Segment& values);
  void store_row(int query, int row, const Segment& values);

  Shape shape_;
  int count_;
  int padded_;
  std::vector<PairCodes> codes_;
  std::vector<std::int32_t> rows_;
  std::vector<std::int16_t> scores_;
};

}  // namespace coopfeed::screens
