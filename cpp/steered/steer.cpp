#include "steered/steer.hpp"

#include <algorithm>
#include <array>
#include <type_traits>
#include <vector>

#include "steered/score.hpp"
#include "steered/tree.hpp"

namespace coopfeed {
namespace steering {
namespace {

struct Path {
  std::vector<Scalar> columns;  // of [Z; Y]
  std::vector<Forms> forms;
  double step = 1;
  double energy = 0;  // ‖D‖²
  Scalar overlap;     // tr(visibleᴴ·D)
};

// What eight codewords W add to a path.
struct Moves {
  std::vector<Complex> columns;  // of [W; cross·W]
  std::vector<Forms> forms;
  Complex overlap;  // tr(visibleᴴ·W)
};

// Scratch space. With a constant size, it can stay in registers.
template <class T, class Size>
COOPFEED_INLINE auto square_of(Size size) {
  if constexpr (std::is_same_v<Size, int>) {
    return std::vector<T>(Index{size} * size);
  } else {
    return std::array<T, std::size_t{Size::value} * Size::value>();
  }
}

// One thread's search.
class Search {
 public:
  Search(const SteeringTree& tree, const LaneTree& lanes, const Victims& victims, int beam,
         Worker& worker)
      : tree_(tree),
        lanes_(lanes),
        victims_(victims),
        worker_(worker),
        beam_(beam),
        rows_(tree.num_tx + victims.num_rx),
        paths_(beam),
        children_(beam),
        survivors_(tree.stages, beam),
        moves_(lanes.groups) {}

  void run(std::int64_t victim, std::uint8_t* choices) {
    const int streams = static_cast<int>(victims_.active[victim]);
    start(victim, streams);
    for (int stage = 0; stage < tree_.stages; ++stage) {
      if (streams == 1) {
        branch(stage, std::integral_constant<int, 1>());
      } else if (streams == 2) {
        branch(stage, std::integral_constant<int, 2>());
      } else {
        branch(stage, streams);
      }
      extend(stage, streams);
    }
    survivors_.trace_back(choices);
  }

 private:
  void start(std::int64_t victim, int streams) {
    const Index num_tx = tree_.num_tx;
    const Index num_rx = victims_.num_rx;
    const Scalar* heard = victims_.heard + victim * num_rx * tree_.streams;
    const Scalar* visible = victims_.visible + victim * num_tx * tree_.streams;
    cross_ = victims_.cross + victim * num_rx * num_tx;
    weights_ = {victims_.vacancy + victim * num_rx, 1, tree_.num_tx, victims_.num_rx};
    price_ = victims_.price[victim];
    cross_energy_ = 0;
    for (Index i = 0; i < num_rx * num_tx; ++i) {
      cross_energy_ += std::norm(cross_[i]);
    }
    root_.resize(rows_ * streams);
    for (Index row = 0; row < rows_; ++row) {
      const Scalar* from =
          row < num_tx ? visible + row * tree_.streams : heard + (row - num_tx) * tree_.streams;
      for (int j = 0; j < streams; ++j) {
        root_[j * rows_ + row] = from[j];
      }
    }
    hidden_.clear();
    for (int i = 0; i < streams; ++i) {
      for (int j = 0; j <= i; ++j) {
        Scalar entry = i == j ? 1 : 0;
        for (Index row = 0; row < num_tx; ++row) {
          entry -= std::conj(root_[i * rows_ + row]) * root_[j * rows_ + row];
        }
        hidden_.push_back(entry);
      }
    }
    paths_.front().columns = root_;
    paths_.front().step = 1;
    paths_.front().energy = 0;
    paths_.front().overlap = 0;
    alive_ = 1;
    survivors_.clear();
  }

  template <class Size>
  COOPFEED_INLINE void measure(Path& path, Size streams) const {
    path.forms.resize(hidden_.size());
    for (int i = 0; i < streams; ++i) {
      for (int j = 0; j <= i; ++j) {
        path.forms[lower(i, j)] = forms(weights_, &path.columns[i * rows_],
                                        &path.columns[j * rows_], widen(hidden_[lower(i, j)]));
      }
    }
  }

  template <class Size>
  COOPFEED_INLINE void project(const Complex* codewords, Size streams, Moves& moves) const {
    const Index num_tx = tree_.num_tx;
    moves.columns.resize(root_.size());
    moves.forms.resize(hidden_.size());
    Complex& overlap = moves.overlap;
    overlap = zero();
    for (int j = 0; j < streams; ++j) {
      Complex* column = &moves.columns[j * rows_];
      for (Index row = 0; row < num_tx; ++row) {
        column[row] = codewords[j * num_tx + row];
        overlap = plus_conj_product(overlap, widen(root_[j * rows_ + row]), column[row]);
      }
      for (Index row = 0; row < victims_.num_rx; ++row) {
        Complex sum = zero();
        for (Index k = 0; k < num_tx; ++k) {
          sum = plus_product(sum, widen(cross_[row * num_tx + k]), column[k]);
        }
        column[num_tx + row] = sum;
      }
      for (int k = 0; k <= j; ++k) {
        moves.forms[lower(j, k)] = forms(weights_, column, &moves.columns[k * rows_]);
      }
      worker_.advance(4.0 * rows_ * (num_tx + streams));
    }
  }

  // Scores every choice after every path.
  template <class Size>
  COOPFEED_KERNEL void branch(int stage, Size streams) {
    auto mixed = square_of<Forms>(streams);
    auto with = square_of<Complex>(streams);
    auto without = square_of<Complex>(streams);
    weights_.noise = 1 + tree_.blur[stage] * cross_energy_;
    for (int parent = 0; parent < alive_; ++parent) {
      Path& path = paths_[parent];
      measure(path, streams);
      for (int group = 0; group < lanes_.groups; ++group) {
        const Real* lengths = &lanes_.lengths[(stage * lanes_.groups + group) * kSteeringPhases];
        if (!any(less(-0.5, max(max(lengths[0], lengths[1]), max(lengths[2], lengths[3]))))) {
          continue;
        }
        Moves& moves = moves_[group];
        if (parent == 0) {
          const Index book = stage % tree_.books;
          project(&lanes_.codewords[(book * lanes_.groups + group) * lanes_.entries], streams,
                  moves);
        }
        Complex along = moves.overlap * Real(-1);  // tr(DᴴW)
        for (int i = 0; i < streams; ++i) {
          for (int j = 0; j < streams; ++j) {
            mixed[i * streams + j] =
                forms(weights_, &path.columns[i * rows_], &moves.columns[j * rows_]);
          }
          along = plus_multiple(along, mixed[i * streams + i].gram, 1);
          worker_.advance(8.0 * rows_ * streams);
        }
        const auto score = [&](auto turned, int phase) {
          const Real step = lengths[phase] * (phase % 2 == 0 ? path.step : -path.step);
          combine<turned>(&Forms::with_signal, path.forms.data(), mixed.data(), moves.forms.data(),
                          step, streams, with.data());
          combine<turned>(&Forms::without_signal, path.forms.data(), mixed.data(),
                          moves.forms.data(), step, streams, without.data());
          const Real energy =
              path.energy + step * (2 * (turned ? -along.im : along.re) + step * int{streams});
          const Complex overlap = plus_multiple(
              widen(path.overlap),
              turned ? Complex{-moves.overlap.im, moves.overlap.re} : moves.overlap, step);
          worker_.advance(1.0 * streams * streams * streams);
          const Real value = log_det_ratio(with.data(), without.data(), streams) -
                             price_ * deflection(energy, overlap, streams);
          return select(less(lengths[phase], 0), kWorst, value);
        };
        const std::array<Real, kSteeringPhases> scores = {
            score(std::false_type(), 0), score(std::false_type(), 1), score(std::true_type(), 2),
            score(std::true_type(), 3)};
        for (int phase = 0; phase < kSteeringPhases; ++phase) {
          survivors_.offer(stage, scores[phase], parent, group * kGroupChoices + phase);
        }
      }
    }
  }

  // The stage's best branches become the paths.
  void extend(int stage, int streams) {
    constexpr std::array<Scalar, kSteeringPhases> kPhases = {{{1, 0}, {-1, 0}, {0, 1}, {0, -1}}};
    const Branch* best = survivors_.at(stage);
    for (alive_ = 0; alive_ < beam_ && best[alive_].score > kWorst; ++alive_) {
      const int choice = best[alive_].choice;
      const Path& path = paths_[best[alive_].parent];
      const Index at = Index{stage} * tree_.width + choice;
      const Scalar step = path.step * tree_.lengths[at] * kPhases[choice % kSteeringPhases];
      const std::vector<Complex>& move = moves_[choice / kGroupChoices].columns;
      const int lane = choice / kSteeringPhases % kLanes;
      Path& child = children_[alive_];
      child.columns.resize(root_.size());
      for (std::size_t i = 0; i < root_.size(); ++i) {
        child.columns[i] = path.columns[i] + step * Scalar(move[i].re[lane], move[i].im[lane]);
      }
      const Complex& overlap = moves_[choice / kGroupChoices].overlap;
      child.overlap = path.overlap + step * Scalar(overlap.re[lane], overlap.im[lane]);
      child.energy = 0;
      for (int j = 0; j < streams; ++j) {
        for (Index i = j * rows_; i < j * rows_ + tree_.num_tx; ++i) {
          child.energy += std::norm(child.columns[i] - root_[i]);
        }
      }
      child.step = std::clamp(path.step * tree_.growth[at], tree_.least_step, 1.0);
    }
    paths_.swap(children_);
  }

  const SteeringTree& tree_;
  const LaneTree& lanes_;
  const Victims& victims_;
  Worker& worker_;
  int beam_;
  int alive_ = 0;
  Index rows_;
  std::vector<Path> paths_;
  std::vector<Path> children_;
  Survivors survivors_;
  std::vector<Moves> moves_;
  std::vector<Scalar> root_;    // the path before any correction
  std::vector<Scalar> hidden_;  // the lower triangle of I − visibleᴴ·visible
  const Scalar* cross_ = nullptr;
  Weights weights_{};
  double price_ = 0;
  double cross_energy_ = 0;
};

}  // namespace
}  // namespace steering

void steer(const Runner& runner, const SteeringTree& tree, const Victims& victims, int beam,
           std::uint8_t* choices) {
  const std::int64_t task_size = 1 + 32 / tree.stages;
  const steering::LaneTree lanes(tree);
  run_workers(runner, ceil_div(victims.count, task_size), [&](Worker& worker) {
    steering::Search search(tree, lanes, victims, beam, worker);
    while (const auto task = worker.next_task()) {
      const std::int64_t last = std::min(victims.count, (*task + 1) * task_size);
      for (std::int64_t victim = *task * task_size; victim < last; ++victim) {
        search.run(victim, choices + victim * tree.stages);
      }
    }
  });
}

}  // namespace coopfeed
