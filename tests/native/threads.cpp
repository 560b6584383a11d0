// Threads and exceptions, which each platform's runtime brings in its own way.
#include <stdexcept>
#include <string>

#include "core/parallel.hpp"
#include "tally.hpp"

void check_threads(Tally& tally) {
  using coopfeed::Worker;
  std::atomic<std::int64_t> sum{0};
  coopfeed::run_workers({3, {}}, 1000, [&](Worker& worker) {
    while (const auto task = worker.next_task()) {
      sum += *task;
    }
  });
  tally.expect(sum == 999 * 1000 / 2, "each task done once");

  std::string reason;
  try {
    const coopfeed::Runner interrupted{3, [] { throw std::runtime_error("interrupted"); }};
    coopfeed::run_workers(interrupted, 3, [](Worker& worker) {
      for (;;) {
        worker.check();
      }
    });
  } catch (const std::runtime_error& error) {
    reason = error.what();
  }
  tally.expect(reason == "interrupted", "a poll stops endless work on every thread");
}
