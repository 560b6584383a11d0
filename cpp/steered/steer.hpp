// The search behind the steered scheme: which sum of codewords should a victim ask its interferer
// to add to its beams? docs/steered.md describes the message.
#pragma once

#include <cstdint>

#include "core/lanes.hpp"
#include "core/parallel.hpp"

namespace coopfeed {

constexpr int kSteeringPhases = 4;

// A message picks one of `width` choices at each stage. Choice j at stage s adds
// step·lengths[s][j]·(1, −1, i, −i)[j mod 4]·codewords[s mod books][j / 4] to the correction D. It
// also multiplies the step, which starts at 1, by growth[s][j], within [least_step, 1]. A length
// of −1 forbids its choice.
struct SteeringTree {
  const Scalar* codewords;  // (books, width / 4, num_tx, streams), with columns of unit norm
  const double* lengths;    // (stages, width)
  const double* growth;     // (stages, width)
  const double* blur;       // (stages): the noise is taken to be 1 + blur·‖cross‖² at that stage
  double least_step;
  int books;
  int stages;
  int width;  // a multiple of 4·kLanes, at most 256
  int num_tx;
  int streams;
};

// What each victim knows, in coordinates where its noise is white and its own signal's covariance
// is diagonal. The interferer's unnormalized beams E + D arrive as Y = heard + cross·D.
struct Victims {
  const Scalar* heard;         // (count, num_rx, streams)
  const Scalar* cross;         // (count, num_rx, num_tx)
  const Scalar* visible;       // (count, num_tx, streams): the part of E that `cross` lets through
  const double* vacancy;       // (count, num_rx): 1/(1 + the own signal's power)
  const double* price;         // (count): the weight of the interferer's own loss
  const std::int64_t* active;  // (count): only so many first columns are sent
  std::int64_t count;
  int num_rx;
};

// Keeps the `beam` best paths of each stage, by the victim's log-det rate less the interferer's
// loss. Writes the best path's choices, (count, stages). Of equal paths, the first wins.
void steer(const Runner& runner, const SteeringTree& tree, const Victims& victims, int beam,
           std::uint8_t* choices);

}  // namespace coopfeed
