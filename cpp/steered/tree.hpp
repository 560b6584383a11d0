// The tree of messages, laid out for SIMD, and the best branches found in it.
#pragma once

#include <algorithm>
#include <cstddef>
#include <limits>
#include <vector>

#include "steered/steer.hpp"

namespace coopfeed::steering {

using Index = std::ptrdiff_t;

constexpr double kWorst = -std::numeric_limits<double>::infinity();
constexpr int kGroupChoices = kLanes * kSteeringPhases;

// The tree with eight codewords side by side, each column by column.
struct LaneTree {
  explicit LaneTree(const SteeringTree& tree)
      : groups(tree.width / kGroupChoices),
        entries(Index{tree.num_tx} * tree.streams),
        codewords(tree.books * groups * entries),
        lengths(tree.stages * groups * kSteeringPhases) {
    for (Index word = 0; word < tree.books * groups * kLanes; ++word) {
      for (Index i = 0; i < entries; ++i) {
        const Index transposed = i % tree.streams * tree.num_tx + i / tree.streams;
        Complex& entry = codewords[word / kLanes * entries + transposed];
        entry.re[word % kLanes] = tree.codewords[word * entries + i].real();
        entry.im[word % kLanes] = tree.codewords[word * entries + i].imag();
      }
    }
    for (Index choice = 0; choice < Index{tree.stages} * tree.width; ++choice) {
      Real& group = lengths[choice / kGroupChoices * kSteeringPhases + choice % kSteeringPhases];
      group[choice / kSteeringPhases % kLanes] = tree.lengths[choice];
    }
  }

  Index groups;
  Index entries;
  std::vector<Complex> codewords;  // (books, groups, streams, num_tx)
  std::vector<Real> lengths;       // (stages, groups, phases)
};

struct Branch {
  double score;
  int parent;  // its rank at the stage before
  int choice;
};

// The best few branches of each stage, best first.
class Survivors {
 public:
  Survivors(int stages, int beam) : stages_(stages), beam_(beam), branches_(Index{stages} * beam) {}

  void clear() { std::fill(branches_.begin(), branches_.end(), Branch{kWorst, 0, 0}); }
  Branch* at(int stage) { return branches_.data() + Index{stage} * beam_; }

  // The lanes hold one phase of eight codewords, from choice `first` on.
  COOPFEED_INLINE void offer(int stage, const Real& scores, int parent, int first) {
    Branch* best = at(stage);
    if (!any(less(best[beam_ - 1].score, scores))) {
      return;
    }
    for (int lane = 0; lane < kLanes; ++lane) {
      int rank = beam_ - 1;
      if (scores[lane] > best[rank].score) {
        for (; rank > 0 && scores[lane] > best[rank - 1].score; --rank) {
          best[rank] = best[rank - 1];
        }
        best[rank] = {scores[lane], parent, first + lane * kSteeringPhases};
      }
    }
  }

  // The choices that lead to the last stage's best.
  void trace_back(std::uint8_t* choices) {
    for (int stage = stages_ - 1, rank = 0; stage >= 0; --stage) {
      choices[stage] = static_cast<std::uint8_t>(at(stage)[rank].choice);
      rank = at(stage)[rank].parent;
    }
  }

 private:
  int stages_;
  int beam_;
  std::vector<Branch> branches_;
};

}  // namespace coopfeed::steering
