// Screening kernels for instructions beyond the module's own, chosen at run time. Each gives the
// very scores that Scorer computes without it.
#pragma once

#include <atomic>
#include <vector>

#include "screens/job.hpp"

namespace coopfeed::screens {

struct Screen {
  const char* name;
  Kernel kernel;
  double speedup;  // over the module's own kernel, as bench/estimate_screens.py estimates it
};

// Those of this module that this CPU runs, fastest first.
std::vector<Screen> supported();

// Makes `kernel` the active one, if it gives known answers.
[[nodiscard]] bool adopt(Kernel kernel);

inline std::atomic<Kernel> active{nullptr};

// The active kernel's, or 1.
double speedup();

// Returns false if the job is left to the caller, as one block for one query is: it would not
// repay a kernel's preparations.
inline bool run(const Job& job) {
  const Kernel kernel = active.load(std::memory_order_relaxed);
  if (kernel == nullptr || job.pairs > kMaxPairs || (job.queries == 1 && job.count <= kBlock)) {
    return false;
  }
  kernel(job);
  return true;
}

}  // namespace coopfeed::screens
