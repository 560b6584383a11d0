// When to try again a screen that did not pay. Bars rise with the logarithm of the codewords seen,
// so each pause is longer than the last.
#pragma once

#include <cstdint>

namespace coopfeed {

class Backoff {
 public:
  // Called once a tile.
  bool is_due() { return ++tiles_ >= next_try_; }
  void pause() {
    next_try_ = tiles_ + 1 + pause_;
    pause_ += 1 + pause_ / 2;
  }

 private:
  std::int64_t tiles_ = 0;
  std::int64_t next_try_ = 0;
  std::int64_t pause_ = 0;
};

}  // namespace coopfeed
