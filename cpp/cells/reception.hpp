// What the users of one transmitter get from given precoders.
#pragma once

#include "core/parallel.hpp"
#include "link/channels.hpp"

namespace coopfeed::cells {

struct Cell {
  std::int64_t trials = 0;
  PerUser<const Scalar> channels;   // K × L
  PerUser<const Scalar> precoders;  // L × M
};

// Per unit of power: signal (trials, U, M) and interference (trials, U, M, U). Returns whether all
// was finite.
bool measure(const Runner& runner, const Cell& cell, const PerUser<const Scalar>& equalizers,
             double* signal, double* interference);

// SINR (trials, U, M) of the MMSE receiver at `powers` (trials, U). With `cancels`, a user removes
// each of its streams once it is decoded. Unit equalizers are written unless their data is null.
void receive(const Runner& runner, const Cell& cell, const double* powers, bool cancels,
             double* sinr, const PerUser<Scalar>& equalizers);

}  // namespace coopfeed::cells
