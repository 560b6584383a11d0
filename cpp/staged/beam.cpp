#include "staged/beam.hpp"

#include <algorithm>

#include "core/series.hpp"
#include "linalg/matrix.hpp"

namespace coopfeed::staged {
namespace {

// A path's state. Two real numbers share an entry.
enum Field : std::uint8_t {
  kCosts,   // of the finished rows, and of this row so far
  kVolume,  // ln of the volume of its cell so far, in the real part
  kRow      // from here on, the row being folded in, in the triangle's basis
};
enum ChildField : std::uint8_t {
  kTangent,
  kIndex,
  kLeft,
  kChildFields
};  // kLeft: row's cost, cos²
constexpr int kChildren = 4;
constexpr double kFanoWeight = 1.2;  // theory says 1; a little more measures better
// Keeps a tangent's fourth power finite where a kept row vanishes.
constexpr double kSmallestPivot = 1e-30;

// The lower of the two indices whose levels lie on both sides of x.
COOPFEED_INLINE Real index_below(const Grid& grid, const Real& x, const Real& shift) {
  if (grid.size <= 2) {
    return 0;
  }
  return min(max(round_small(grid.position(x) - shift - 0.5), 0), grid.size - 2);
}

}  // namespace

BeamSearch::BeamSearch(const Format& format, int beam)
    : format_(format),
      kept_(format.kept()),
      beam_(beam),
      capacity_(kLanes * ceil_div(std::max(beam, format.charts()), kLanes)),
      charts_(format.charts(), 2 * static_cast<int>(format.chart(0).size())),
      queries_(format.charts(), format.rows() * kept_),
      rows_(capacity_, (kept_ + 1) * kept_),
      next_rows_(rows_),
      triangles_(capacity_, kept_ * kept_),
      states_(capacity_, kRow + kept_),
      next_states_(states_),
      children_(kChildren * capacity_, kChildFields),
      tangents_(capacity_, kept_),
      indices_(capacity_, static_cast<int>(format.stages().size())),
      basis_(static_cast<std::size_t>(kept_) * kept_),
      scores_(kChildren * capacity_ / kLanes),
      chosen_(kChildren * capacity_ + kLanes),
      parents_(format.stages().size() * capacity_),
      labels_(capacity_),
      next_labels_(capacity_) {
  for (int index = 0; index < std::max(format.charts(), kLanes); ++index) {
    Complex* entry = charts_.group(index / kLanes);
    for (const Rotation& rotation : format.chart(index % format.charts())) {
      entry[0].re[index % kLanes] = rotation.cos;
      entry[1].re[index % kLanes] = rotation.sin.real();
      entry[1].im[index % kLanes] = rotation.sin.imag();
      entry += 2;
    }
  }
}

double BeamSearch::cost(const Format& format, int beam) {
  const double kept = format.kept();
  return static_cast<double>(format.stages().size()) * std::max(beam, kLanes) * (50 + kept * kept);
}

double BeamSearch::run(const Tree& tree, int first, int last, const Scalar* query, double typical,
                       std::uint8_t* payload, Worker& worker) {
  std::fill_n(payload, format_.bytes(), 0);
  const auto stages = static_cast<int>(format_.stages().size());
  if (stages == 0) {
    return 0;
  }
  start(tree, first, last, query);
  const double stage_cost = 50.0 * capacity_;
  for (int s = 0; s < stages; ++s) {
    const Stage& stage = format_.stages()[s];
    if (stage.kept_row == 0) {
      open_row(stage.row, worker);
    }
    const bool is_last = s == stages - 1;
    branch(stage, tree.focus, is_last ? 0 : kFanoWeight * typical / stages);
    descend(s,
            choose_best(scores_.data(), kChildren * groups(), is_last ? 1 : beam_, chosen_.data()));
    if (stage.kept_row == kept_ - 1 && !is_last) {
      close_row(s);
    }
    worker.advance(stage_cost);
  }
  write(payload, first);
  const Complex& costs = states_.group(0)[kCosts];
  return costs.re[0] + costs.im[0];
}

COOPFEED_KERNEL void BeamSearch::start(const Tree& tree, int first, int last, const Scalar* query) {
  for (int group = first / kLanes; group < ceil_div(last, kLanes); ++group) {
    Complex* turned = queries_.group(group);
    for (int i = 0; i < format_.rows() * kept_; ++i) {
      turned[i] = {query[i].real(), query[i].imag()};
    }
    if (tree.charted) {
      const Complex* entry = charts_.group(group);
      for (const Rotation& rotation : format_.chart(0)) {
        rotate_rows(turned + std::ptrdiff_t{rotation.a} * kept_,
                    turned + std::ptrdiff_t{rotation.b} * kept_, kept_, entry[0].re, entry[1]);
        entry += 2;
      }
    }
  }
  count_ = last - first;
  for (int path = 0; path < groups() * kLanes; ++path) {
    const int chart = std::min(first + path, last - 1);
    labels_[path] = {hash(tree.key, chart), chart, path};
  }
  for (int group = 0; group < groups(); ++group) {
    const auto from =
        queries_.places(each_lane(group, [&](int path) { return labels_[path].chart; }).data());
    for (int i = 0; i < kept_ * kept_; ++i) {
      rows_.group(group)[i] = pick(from, i);
    }
    states_.group(group)[kCosts] = zero();
  }
}

// Gram-Schmidt from the last kept row to the first. Then each tangent cancels one entry of the new
// row, and no later tangent of the row disturbs that entry.
COOPFEED_KERNEL void BeamSearch::open_row(int row, Worker& worker) {
  const std::ptrdiff_t kept = kept_;
  for (int group = 0; group < groups(); ++group) {
    const auto from =
        queries_.places(each_lane(group, [&](int path) { return labels_[path].chart; }).data());
    Complex* rows = rows_.group(group);
    Complex* fresh = rows + kept * kept;
    for (int i = 0; i < kept; ++i) {
      fresh[i] = pick(from, row * kept + i);
    }
    Complex* triangle = triangles_.group(group);
    Complex* state = states_.group(group);
    Real log_determinant = 0;
    for (std::ptrdiff_t j = kept - 1; j >= 0; --j) {
      Complex* axis = basis_.data() + j * kept;
      std::copy_n(rows + j * kept, kept, axis);
      for (std::ptrdiff_t i = kept - 1; i > j; --i) {
        triangle[j * kept + i] = dot(basis_.data() + i * kept, axis, kept_);
        subtract_multiple(axis, basis_.data() + i * kept, kept_, triangle[j * kept + i]);
      }
      const Real squared = max(squared_norm(axis, kept_), kSmallestPivot * kSmallestPivot);
      const Real pivot = sqrt(squared);
      // The diagonal is real, which leaves room for its logarithm.
      triangle[j * kept + j] = {pivot, log(squared)};
      log_determinant += triangle[j * kept + j].im;
      scale(axis, kept_, 1 / pivot);
      state[kRow + j] = dot(axis, fresh, kept_);
    }
    state[kCosts] = {state[kCosts].re + state[kCosts].im, 0};
    state[kVolume].re = log_determinant * (row - kept_);
    worker.advance(static_cast<double>(kLanes * kept * kept * kept));
  }
  for (int path = 0; path < groups() * kLanes; ++path) {
    labels_[path].root = path;
  }
}

// Scores the four corners of the cell in which each path's ideal tangent lies. All whole cells have
// one volume, so a path that had fine cells has coarse ones ahead: as in Fano's metric, the score
// allows for that.
COOPFEED_KERNEL void BeamSearch::branch(const Stage& stage, double focus, double weight) {
  const Grid re_grid(stage.bits[0], stage.freedom + focus);
  const Grid im_grid(stage.bits[1], stage.freedom + focus + 1);
  const int j = stage.kept_row;
  const int rows_done = stage.row - kept_;
  for (int group = 0; group < groups(); ++group) {
    Complex shift;
    Real unused;
    for (int lane = 0; lane < kLanes; ++lane) {
      const int path = group * kLanes + lane;
      shift.re[lane] = fraction(labels_[path].key, 0);
      shift.im[lane] = fraction(labels_[path].key, 1);
      unused[lane] = path < count_ ? 0 : kNever;
    }
    const auto roots = each_lane(group, [&](int path) { return labels_[path].root; });
    const Complex diagonal = pick(triangles_.places(roots.data()), j * kept_ + j);
    const Real& pivot = diagonal.re;
    Complex* state = states_.group(group);
    const Complex entry = state[kRow + j];
    const Complex ideal = entry * (1 / pivot);
    state[kVolume].re +=
        (rows_done + 1) * log(pivot * pivot + abs2(entry)) - rows_done * diagonal.im;
    const Real base = state[kCosts].re - weight * state[kVolume].re + unused;
    const Real re_below = index_below(re_grid, ideal.re, shift.re);
    std::fill_n(scores_.begin() + std::ptrdiff_t{kChildren} * group, kChildren, kNever);
    for (int a = 0; a < (stage.bits[0] > 0 ? 2 : 1); ++a) {
      const Real re = re_grid.level<Real>(re_below + a, shift.re);
      const Real stretch = sqrt(1 + re * re);
      const Real left = state[kCosts].im + square(entry.re - re * pivot);
      const Real im_below = index_below(im_grid, ideal.im / stretch, shift.im);
      for (int b = 0; b < (stage.bits[1] > 0 ? 2 : 1); ++b) {
        const Real im = im_grid.level<Real>(im_below + b, shift.im) * stretch;
        const Real cos2 = 1 / (1 + re * re + im * im);
        const int slot = kChildren * group + 2 * a + b;
        Complex* child = children_.group(slot);
        child[kTangent] = {re, im};
        child[kIndex] = {re_below + a, im_below + b};
        child[kLeft] = {(left + square(entry.im - im * pivot)) * cos2, cos2};
        scores_[slot] = base + child[kLeft].re;
      }
    }
  }
}

COOPFEED_KERNEL void BeamSearch::descend(int stage, int chosen) {
  const int j = format_.stages()[stage].kept_row;
  count_ = chosen;
  std::fill_n(chosen_.begin() + chosen, kLanes, chosen_[0]);
  int* parents = parents_.data() + std::ptrdiff_t{stage} * capacity_;
  for (int path = 0; path < groups() * kLanes; ++path) {
    const auto child = static_cast<unsigned>(chosen_[path]);
    parents[path] = static_cast<int>(child / (kChildren * kLanes) * kLanes + child % kLanes);
    next_labels_[path] = labels_[parents[path]];
  }
  labels_.swap(next_labels_);
  for (int group = 0; group < groups(); ++group) {
    const std::ptrdiff_t first = std::ptrdiff_t{group} * kLanes;
    const auto child = children_.places(chosen_.data() + first);
    const auto parent = states_.places(parents + first);
    const Complex tangent = tangents_.group(group)[j] = pick(child, kTangent);
    const Complex& index = indices_.group(group)[stage] = pick(child, kIndex);
    for (int lane = 0; lane < kLanes; ++lane) {
      std::uint64_t& key = labels_[first + lane].key;
      key = next_key(key, static_cast<std::int64_t>(index.re[lane]),
                     static_cast<std::int64_t>(index.im[lane]));
    }
    Complex* state = next_states_.group(group);
    state[kCosts] = {pick(parent, kCosts).re, pick(child, kLeft).re};
    if (j + 1 < kept_) {
      state[kVolume].re = pick(parent, kVolume).re;
      const Real cos = sqrt(pick(child, kLeft).im);
      const auto triangle =
          triangles_.places(each_lane(group, [&](int path) { return labels_[path].root; }).data());
      for (int i = j + 1; i < kept_; ++i) {
        state[kRow + i] =
            minus_product(pick(parent, kRow + i), tangent, pick(triangle, j * kept_ + i)) * cos;
      }
    }
  }
  std::swap(states_, next_states_);
}

// Applies each path's rotations of this row to the rows that it began with.
COOPFEED_KERNEL void BeamSearch::close_row(int last_stage) {
  const std::ptrdiff_t kept = kept_;
  for (int group = 0; group < groups(); ++group) {
    auto paths = each_lane(group, [](int path) { return path; });
    for (int j = kept_ - 1; j >= 0; --j) {
      basis_[j] = pick(tangents_.places(paths.data()), j);
      for (int& path : paths) {
        path = parents_[(last_stage - kept + 1 + j) * capacity_ + path];
      }
    }
    const auto root = rows_.places(paths.data());
    Complex* rows = next_rows_.group(group);
    for (int i = 0; i < (kept + 1) * kept; ++i) {
      rows[i] = pick(root, i);
    }
    for (int j = 0; j < kept; ++j) {
      const Real cos = 1 / sqrt(1 + abs2(basis_[j]));
      rotate_rows(rows + j * kept, rows + kept * kept, kept_, cos, basis_[j] * cos);
    }
  }
  std::swap(rows_, next_rows_);
}

void BeamSearch::write(std::uint8_t* payload, int first) {
  int path = 0;
  for (auto s = static_cast<std::ptrdiff_t>(format_.stages().size()) - 1; s >= 0; --s) {
    const Stage& stage = format_.stages()[s];
    const Complex& index = indices_.group(path / kLanes)[s];
    write_bits(payload, stage.first_bit, stage.bits[0],
               static_cast<std::uint64_t>(index.re[path % kLanes]));
    write_bits(payload, stage.first_bit + stage.bits[0], stage.bits[1],
               static_cast<std::uint64_t>(index.im[path % kLanes]));
    path = parents_[s * capacity_ + path];
  }
  write_bits(payload, 0, format_.chart_bits(), first + path);
}

}  // namespace coopfeed::staged
