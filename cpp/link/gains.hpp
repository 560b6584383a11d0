// Signal and interference after linear equalizers, and the SINR that follows.
#pragma once

#include "core/parallel.hpp"
#include "link/channels.hpp"

namespace coopfeed {

// Null outputs are skipped. Gains are per unit of power and of noise.
struct GainOutputs {
  double* signal = nullptr;        // (trials, users, streams)
  double* interference = nullptr;  // (trials, users, streams, users)
  const double* powers = nullptr;  // (trials, users), for `sinr`
  double* sinr = nullptr;          // (trials, users, streams)
};

// Returns false if anything was not finite, which spares the caller a pass over the inputs.
bool measure_gains(const Runner& runner, const Channels& channels,
                   const PerUser<const Scalar>& precoders, const PerUser<const Scalar>& equalizers,
                   const GainOutputs& out);

}  // namespace coopfeed
