#include "nr/beams.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace coopfeed::nr {
namespace {

constexpr int kOversampling = 4;
constexpr float kConcentrationBonus = 0.05F;

std::vector<Point> conjugate_steering(int elements, int oversampling) {
  const int size = elements * oversampling;
  const std::vector<Point> roots = unit_roots(size);
  std::vector<Point> table;
  table.reserve(static_cast<std::size_t>(size) * elements);
  for (int beam = 0; beam < size; ++beam) {
    for (int element = 0; element < elements; ++element) {
      table.push_back(conj(roots[beam * element % size]));
    }
  }
  return table;
}

}  // namespace

BeamSearch::BeamSearch(const Shape& shape)
    : shape_(shape),
      o2_(shape.n2 > 1 ? kOversampling : 1),
      steering1_(conjugate_steering(shape.n1, kOversampling)),
      steering2_(conjugate_steering(shape.n2, o2_)),
      targets_(shape.rank * 2 * shape.elements(), shape.subbands),
      lags_(static_cast<std::size_t>(shape.n1) * (2 * shape.n2 - 1)),
      energies_(static_cast<std::size_t>(kOversampling) * o2_ * shape.elements()) {}

const std::vector<BeamSet>& BeamSearch::propose(const std::complex<double>* targets) {
  const std::ptrdiff_t stride = std::ptrdiff_t{2} * shape_.elements() * shape_.rank;
  for (int subband = 0; subband < shape_.subbands; ++subband) {
    for (int layer = 0; layer < shape_.rank; ++layer) {
      load(targets + subband * stride + layer, layer, subband);
    }
  }
  correlate();
  measure_beams();
  sets_.clear();
  for (int q1 = 0; q1 < kOversampling; ++q1) {
    for (int q2 = 0; q2 < o2_; ++q2) {
      propose_within(q1, q2);
    }
  }
  const int count = static_cast<int>(sets_.size());
  for (int i = 0; i < count; ++i) {
    ranking_.set(i, sets_[i].promise);
  }
  ranking_.sort(count);
  sorted_.clear();
  for (int i = 0; i < count; ++i) {
    sorted_.push_back(sets_[ranking_[i]]);
  }
  return sorted_;
}

// Length and phase are removed in double precision, so the search does not see them at all.
void BeamSearch::load(const std::complex<double>* column, int layer, int subband) {
  const int ports = 2 * shape_.elements();
  std::array<Pair<double>, std::size_t{2} * kMaxElements> entries;
  double largest = std::numeric_limits<double>::min();
  for (int port = 0; port < ports; ++port) {
    const std::complex<double> entry = column[std::ptrdiff_t{port} * shape_.rank];
    entries[port] = {entry.real(), entry.imag()};
    largest = std::max({largest, std::abs(entry.real()), std::abs(entry.imag())});
  }
  double energy = 0;
  for (int port = 0; port < ports; ++port) {
    entries[port] = scaled(entries[port], 1 / largest);
    energy += abs2(entries[port]);
  }
  Pair<double> turn;
  for (int port = 0; port < ports; ++port) {
    if (const double power = abs2(entries[port]); power * ports > 0.37 * energy) {
      turn = scaled(conj(entries[port]), 1 / std::sqrt(power * energy));
      break;
    }
  }
  // Adding and subtracting this rounds to a multiple of 2^-24, and so leaves no subnormal float.
  constexpr double kGrid = 0x1.8p28;
  for (int port = 0; port < ports; ++port) {
    const Pair<double> unit = entries[port] * turn;
    targets_.set(layer * ports + port, subband,
                 {static_cast<float>((unit.re + kGrid) - kGrid),
                  static_cast<float>((unit.im + kGrid) - kGrid)});
  }
}

// A beam's energy depends only on the correlation between elements at each distance.
void BeamSearch::correlate() {
  const int n1 = shape_.n1;
  const int n2 = shape_.n2;
  const int groups = targets_.groups();
  for (int d1 = 0; d1 < n1; ++d1) {
    for (int d2 = d1 == 0 ? 1 : 1 - n2; d2 < n2; ++d2) {
      Points sum;
      for (int panel = 0; panel < 2 * shape_.rank; ++panel) {
        for (int a = d1; a < n1; ++a) {
          const int row = (panel * n1 + a) * n2 + std::max(d2, 0);
          const Points* later = targets_[row];
          const Points* earlier = targets_[row - d1 * n2 - d2];
          for (int k = 0; k < (n2 - std::abs(d2)) * groups; ++k) {
            sum = sum + later[k] * conj(earlier[k]);
          }
        }
      }
      lags_[d1 * (2 * n2 - 1) + d2 + n2 - 1] = {2 * total(sum.re), 2 * total(sum.im)};
    }
  }
  Floats energy{};
  for (int k = 0; k < 2 * shape_.rank * shape_.elements() * groups; ++k) {
    energy += abs2(targets_[0][k]);
  }
  lags_[n2 - 1] = {total(energy), 0};
}

void BeamSearch::measure_beams() {
  const int n1 = shape_.n1;
  const int n2 = shape_.n2;
  const float share = 1.0F / static_cast<float>(shape_.elements());
  for (int m2 = 0; m2 < o2_ * n2; ++m2) {
    std::array<Point, kMaxElements> folded{};
    for (int d1 = 0; d1 < n1; ++d1) {
      for (int d2 = 1 - n2; d2 < n2; ++d2) {
        const Point step = steering2_[m2 * n2 + std::abs(d2)];
        add_product(folded[d1], lags_[d1 * (2 * n2 - 1) + d2 + n2 - 1], d2 < 0 ? conj(step) : step);
      }
    }
    for (int m1 = 0; m1 < kOversampling * n1; ++m1) {
      float energy = 0;
      for (int d1 = 0; d1 < n1; ++d1) {
        energy += (folded[d1] * steering1_[m1 * n1 + d1]).re;
      }
      energies_[m2 * kOversampling * n1 + m1] = energy > 0 ? energy * share : 0;
    }
  }
}

// The strongest beams of one rotation, and the same with the next beam in place of the weakest.
void BeamSearch::propose_within(int q1, int q2) {
  std::array<float, kMaxElements> energies{};
  for (int row = 0, n = 0; row < shape_.n2; ++row) {
    for (int column = 0; column < shape_.n1; ++column, ++n) {
      energies[n] = energies_[((o2_ * row + q2) * shape_.n1 + column) * kOversampling + q1];
      ranking_.set(n, energies[n]);
    }
  }
  ranking_.sort(shape_.elements());
  unsigned others = 0;
  for (int i = 0; i + 1 < shape_.beams; ++i) {
    others |= 1U << ranking_[i];
  }
  for (int last = shape_.beams - 1; last <= std::min(shape_.beams, shape_.elements() - 1); ++last) {
    BeamSet set{q1, q2, {}, 0, 0};
    float squares = 0;
    unsigned chosen = others | 1U << ranking_[last];
    for (int i = 0; i < shape_.beams; ++i, chosen &= chosen - 1) {
      set.members[i] = __builtin_ctz(chosen);
      const float energy = energies[set.members[i]];
      set.energy += energy;
      squares += energy * energy;
    }
    set.promise = set.energy + kConcentrationBonus * std::sqrt(squares);
    sets_.push_back(set);
  }
}

void BeamSearch::project(const BeamSet& set, int layer, Rows& branches) const {
  const int n1 = shape_.n1;
  const int n2 = shape_.n2;
  const int elements = shape_.elements();
  const float length = 1 / std::sqrt(static_cast<float>(elements));
  for (int beam = 0; beam < shape_.beams; ++beam) {
    const int m1 = kOversampling * (set.members[beam] % n1) + set.q1;
    const int m2 = o2_ * (set.members[beam] / n1) + set.q2;
    std::array<Point, kMaxElements> weights;
    for (int a = 0; a < n1; ++a) {
      for (int b = 0; b < n2; ++b) {
        weights[a * n2 + b] = scaled(steering1_[m1 * n1 + a] * steering2_[m2 * n2 + b], length);
      }
    }
    for (int g = 0; g < targets_.groups(); ++g) {
      Points first;
      Points second;
      for (int e = 0; e < elements; ++e) {
        add_product(first, targets_[2 * layer * elements + e][g], weights[e]);
        add_product(second, targets_[(2 * layer + 1) * elements + e][g], weights[e]);
      }
      branches[beam][g] = first;
      branches[shape_.beams + beam][g] = second;
    }
  }
}

void BeamSearch::write(const BeamSet& set, BitWriter& writer) const {
  writer.put(set.q1, kOversampling);
  writer.put(set.q2, o2_);
  writer.put_subset(set.members.data(), shape_.beams, shape_.elements());
}

}  // namespace coopfeed::nr
