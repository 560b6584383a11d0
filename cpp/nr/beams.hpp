// The first step of both encoders: which sets of orthogonal beams are worth trying.
#pragma once

#include <array>
#include <complex>
#include <vector>

#include "nr/band.hpp"
#include "nr/encoders.hpp"
#include "nr/payload.hpp"

namespace coopfeed::nr {

struct BeamSet {
  int q1 = 0;
  int q2 = 0;
  std::array<int, kMaxBeams> members{};  // rising
  // The targets' energy within these beams. No PMI that uses them scores more.
  float energy = 0;
  // The same, with a bonus for holding it in few beams, which take fewer coefficients and round
  // better. It also decides among the rotations of a small panel, which all hold everything.
  float promise = 0;
};

class BeamSearch {
 public:
  explicit BeamSearch(const Shape& shape);

  // Takes one report's targets (subband, port, rank), and returns beam sets by falling promise.
  const std::vector<BeamSet>& propose(const std::complex<double>* targets);

  // A layer's unit targets in the coordinates of `set`, a row for each branch.
  void project(const BeamSet& set, int layer, Rows& branches) const;

  // i11 and i12.
  void write(const BeamSet& set, BitWriter& writer) const;

 private:
  void load(const std::complex<double>* column, int layer, int subband);
  void correlate();
  void measure_beams();
  void propose_within(int q1, int q2);

  Shape shape_;
  int o2_;
  std::vector<Point> steering1_;  // (m1, a), conjugated
  std::vector<Point> steering2_;  // (m2, b), conjugated
  Rows targets_;                  // (layer, port)
  std::vector<Point> lags_;       // (a − a', b − b' + N2 − 1)
  std::vector<float> energies_;   // (m2, m1)
  std::vector<BeamSet> sets_;
  std::vector<BeamSet> sorted_;
  Ranking ranking_;
};

}  // namespace coopfeed::nr
