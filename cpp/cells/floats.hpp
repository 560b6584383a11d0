// Single precision, for scores that only decide what is worth finding exactly.
#pragma once

#include "core/real.hpp"

namespace coopfeed::cells {

using Floats = simd::packet_traits<float>::type;
constexpr int kFloatLanes = simd::packet_traits<float>::size;

}  // namespace coopfeed::cells
