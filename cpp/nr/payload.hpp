// Writing reports as bits.
#pragma once

#include <algorithm>
#include <cstdint>
#include <stdexcept>

#include "nr/encoders.hpp"

namespace coopfeed::nr {

inline std::int64_t binomial(int n, int k) {
  std::int64_t value = 1;
  for (int i = 1; i <= k && value > 0; ++i) {
    value = value * (n - i + 1) / i;
  }
  return value;
}

class BitWriter {
 public:
  BitWriter(std::uint8_t* bytes, int size) : bytes_(bytes), capacity_(8 * size) {
    std::fill_n(bytes, size, 0);
  }

  // One of `count` values, in the fewest bits, the most significant first.
  void put(std::int64_t value, std::int64_t count) {
    int width = 0;
    while ((std::int64_t{1} << width) < count) {
      ++width;
    }
    if (position_ + width > capacity_) {
      throw std::logic_error("internal error: a report outgrew its payload");
    }
    for (int bit = width - 1; bit >= 0; --bit, ++position_) {
      bytes_[position_ >> 3] |= ((value >> bit) & 1) << (7 - (position_ & 7));
    }
  }

  // The standard's combinatorial index of `count` rising numbers below `size`.
  void put_subset(const int* members, int count, int size) {
    std::int64_t index = 0;
    for (int i = 0; i < count; ++i) {
      index += binomial(size - 1 - members[i], count - i);
    }
    put(index, binomial(size, count));
  }

 private:
  std::uint8_t* bytes_;
  int capacity_;
  int position_ = 0;
};

// Gives each thread an Encoder of its own, and each report to one of them.
template <class Encoder, class Settings>
void encode_each(const Runner& runner, const Shape& shape, const Settings& settings,
                 const Reports& reports) {
  const std::int64_t stride = std::int64_t{2} * shape.elements() * shape.subbands * shape.rank;
  run_workers(runner, reports.count, [&](Worker& worker) {
    Encoder encoder(shape, settings);
    while (const auto report = worker.next_task()) {
      BitWriter writer(reports.payloads + *report * reports.bytes, reports.bytes);
      encoder.encode(reports.targets + *report * stride, writer);
      worker.advance(100.0 * static_cast<double>(stride));
    }
  });
}

}  // namespace coopfeed::nr
