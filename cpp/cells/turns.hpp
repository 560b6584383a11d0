// Codebooks that take turns among the rows of a batch.
#pragma once

#include <vector>

#include "core/parallel.hpp"

namespace coopfeed::cells {

// Scores that agree to this share are tied, and the lowest index wins.
constexpr double kTied = 1e-12;

// Row r uses codebook r / repeat % books. A task is at most `task_rows` rows of one codebook.
class Turns {
 public:
  Turns(std::int64_t rows, std::int64_t books, std::int64_t repeat, std::int64_t task_rows)
      : rows_(rows),
        books_(books),
        repeat_(repeat),
        task_rows_(task_rows),
        tasks_each_(ceil_div(ceil_div(rows, books * repeat) * repeat, task_rows)) {}

  [[nodiscard]] std::int64_t tasks() const { return books_ * tasks_each_; }

  // Returns the task's codebook, and lists its rows. There may be none.
  std::int64_t list(std::int64_t task, std::vector<std::int64_t>& rows) const {
    const std::int64_t book = task / tasks_each_;
    const std::int64_t start = task % tasks_each_ * task_rows_;
    std::int64_t within = start % repeat_;
    std::int64_t run = (start / repeat_ * books_ + book) * repeat_;
    rows.clear();
    for (std::int64_t taken = 0; taken < task_rows_ && run + within < rows_; ++taken) {
      rows.push_back(run + within);
      if (++within == repeat_) {
        within = 0;
        run += books_ * repeat_;
      }
    }
    return book;
  }

 private:
  std::int64_t rows_;
  std::int64_t books_;
  std::int64_t repeat_;
  std::int64_t task_rows_;
  std::int64_t tasks_each_;
};

}  // namespace coopfeed::cells
