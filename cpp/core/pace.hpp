// Lets the small routines of a kernel hear Ctrl-C, when one group of large matrices takes long.
#pragma once

#include <utility>

#include "core/parallel.hpp"

namespace coopfeed {

// While it lives, `pace` on this thread reports to the worker.
class Pacing {
 public:
  explicit Pacing(Worker& worker) : outer_(std::exchange(current(), &worker)) {}
  ~Pacing() { current() = outer_; }
  Pacing(const Pacing&) = delete;
  Pacing& operator=(const Pacing&) = delete;

  static Worker*& current() {
    thread_local Worker* worker = nullptr;
    return worker;
  }

 private:
  Worker* outer_;
};

// Reports so many multiply-adds of whole lanes, and throws if the call is being stopped. For small
// matrices it is one comparison.
inline void pace(std::int64_t products) {
  constexpr std::int64_t kWorthReporting = 1000;
  constexpr double kNanosecondsEach = 2;
  if (products > kWorthReporting && Pacing::current() != nullptr) {
    Pacing::current()->advance(kNanosecondsEach * static_cast<double>(products));
  }
}

}  // namespace coopfeed
