#include "nr/report.hpp"

#include <algorithm>

namespace coopfeed::nr {
namespace {

// A layer's coefficients in the order of its bitmap.
struct Grid {
  std::array<int, kMaxTaps> others{};  // the taps but the first: their places in the window, less 1
  std::array<const Coefficient*, std::size_t{2} * kMaxBeams * kMaxTaps> cells{};

  [[nodiscard]] std::ptrdiff_t present(int end) const {
    return end - std::count(cells.begin(), cells.begin() + end, nullptr);
  }
};

// Shifts the taps until the strongest is the first, which changes only each subband's phase.
Grid arrange(const Shape& shape, int taps, int lead, const Layer& layer) {
  const int size = shape.subbands;
  const int window = window_size(shape, taps);
  const auto place_of = [&](const Coefficient& coefficient) {
    const int tap = (coefficient.tap - layer.coefficients[0].tap + size) % size;
    return tap < window - lead ? tap : tap - (size - window);
  };
  std::array<bool, kMaxPrecoders> used{};
  for (const Coefficient& coefficient : layer.coefficients) {
    used[place_of(coefficient)] = true;
  }
  // The report names M taps, even if the layer needs fewer.
  auto spare = taps - std::count(used.begin(), used.end(), true);
  Grid grid;
  std::array<int, kMaxPrecoders> rows{};
  for (int place = 1, row = 0; place < window; ++place) {
    if (used[place] || spare-- > 0) {
      grid.others[row] = place - 1;
      rows[place] = ++row;
    }
  }
  for (const Coefficient& coefficient : layer.coefficients) {
    if (coefficient.amplitude != kAbsent) {
      grid.cells[rows[place_of(coefficient)] * shape.branches() + coefficient.branch] =
          &coefficient;
    }
  }
  return grid;
}

}  // namespace

void write_layers(const Shape& shape, int taps, const Report& report, BitWriter& writer) {
  const int rank = shape.rank;
  const int cells = taps * shape.branches();
  const int window = window_size(shape, taps);
  if (shape.subbands > kMaxWithoutWindow) {
    writer.put((window - report.lead) % window, window);  // i15
  }
  std::array<Grid, kMaxRank> grids;
  for (int l = 0; l < rank; ++l) {
    grids[l] = arrange(shape, taps, report.lead, report.layers[l]);
    writer.put_subset(grids[l].others.data(), taps - 1, window - 1);  // i16
  }
  for (int l = 0; l < rank; ++l) {
    for (int cell = 0; cell < cells; ++cell) {
      writer.put(grids[l].cells[cell] != nullptr ? 1 : 0, 2);  // i17
    }
  }
  for (int l = 0; l < rank; ++l) {
    const int strongest = report.layers[l].coefficients[0].branch;
    if (rank == 1) {
      writer.put(grids[l].present(strongest), grids[l].present(cells));  // i18
    } else {
      writer.put(strongest, shape.branches());
    }
  }
  for (int l = 0; l < rank; ++l) {
    writer.put(report.layers[l].reference, kReferences);  // i23
  }
  const auto put_sent = [&](int Coefficient::* field, int count) {
    for (int l = 0; l < rank; ++l) {
      for (int cell = 0; cell < cells; ++cell) {
        const Coefficient* sent = grids[l].cells[cell];
        if (sent != nullptr && sent != report.layers[l].coefficients.data()) {
          writer.put(sent->*field, count);
        }
      }
    }
  };
  put_sent(&Coefficient::amplitude, kAmplitudes);  // i24
  put_sent(&Coefficient::phase, kPhases);          // i25
}

}  // namespace coopfeed::nr
