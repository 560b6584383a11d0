// A transmitter's work on what its users report: whom to serve, and on which beams.
#pragma once

#include "core/parallel.hpp"
#include "link/channels.hpp"

namespace coopfeed::cells {

// With all users' directions side by side as Q, the beams are the columns of Q·(QᴴQ + αI)⁻¹, each
// of norm `length`. Directions have unit norm, or are zero for a user who is not served. Where they
// are so nearly dependent that the beams are unreliable, `singular` is 1, and elsewhere 0.
void invert_directions(const Runner& runner, std::int64_t trials,
                       const PerUser<const Scalar>& directions, double alpha, double length,
                       const PerUser<Scalar>& beams, double* singular);

// Adds users one by one, each time the one that most raises the expected sum rate of zero-forcing,
// until none does. `quality` (trials, U) is the SINR that a user's streams would have with all the
// power and an ideal beam. Writes (trials, L / M) users in the order chosen, then -1.
void choose_users(const Runner& runner, std::int64_t trials,
                  const PerUser<const Scalar>& directions, const double* quality, double* chosen);

}  // namespace coopfeed::cells
