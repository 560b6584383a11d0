// Runs a kernel over a batch, eight items at a time, on all threads.
#pragma once

#include <algorithm>

#include "core/lanes.hpp"
#include "core/pace.hpp"
#include "core/parallel.hpp"

namespace coopfeed {

// `make_kernel()` is called once a thread and returns a callable that takes Items and owns its
// scratch space. `item_cost` is a rough time in nanoseconds: it sizes the tasks, so that a small
// batch starts no thread.
template <class MakeKernel>
void for_each_group(const Runner& runner, std::int64_t count, double item_cost,
                    const MakeKernel& make_kernel) {
  constexpr double kTaskCost = 2e5;
  const double group_cost = kLanes * std::max(item_cost, 1.0);
  const std::int64_t task_size = kLanes * (1 + static_cast<std::int64_t>(kTaskCost / group_cost));
  run_workers(runner, ceil_div(count, task_size), [&](Worker& worker) {
    const Pacing pacing(worker);
    auto kernel = make_kernel();
    while (const auto task = worker.next_task()) {
      const std::int64_t last = std::min(count, (*task + 1) * task_size);
      for (std::int64_t first = *task * task_size; first < last; first += kLanes) {
        kernel(Items::range(first, last));
        worker.advance(group_cost);
      }
    }
  });
}

}  // namespace coopfeed
