// Eight doubles in SIMD registers, on Eigen's portable packets.
//
// Eigen::Array<double, 8, 1> would say the same, but GCC copies it through the stack in halves,
// and Eigen 3.4 compares and selects one lane at a time. That costs small kernels a factor of two.
#pragma once

#include <Eigen/Core>
#include <limits>
#include <utility>

// A kernel's helpers and lambdas are fastest when inlined all the way down, which takes most of the
// time of a build.
#ifdef COOPFEED_QUICK_BUILD
#define COOPFEED_INLINE inline
#define COOPFEED_KERNEL
#else
#define COOPFEED_INLINE inline __attribute__((always_inline))
#define COOPFEED_KERNEL __attribute__((flatten))
#endif

namespace coopfeed {

constexpr int kLanes = 8;

namespace simd = Eigen::internal;

class Real {
 public:
  using Packet = simd::packet_traits<double>::type;
  static constexpr int kPackets = kLanes / simd::packet_traits<double>::size;

  // Scratch arrays of these are large and short-lived, so they start uninitialised.
  Real() {}  // NOLINT(modernize-use-equals-default)
  COOPFEED_INLINE Real(double value) { fill(simd::pset1<Packet>(value), EachPacket()); }
  // Packet by packet, for the reason above.
  COOPFEED_INLINE Real(const Real& other) { copy(other, EachPacket()); }
  // NOLINTNEXTLINE(bugprone-unhandled-self-assignment)
  COOPFEED_INLINE Real& operator=(const Real& other) {
    copy(other, EachPacket());
    return *this;
  }

  template <class Operation, class... Arguments>
  static COOPFEED_INLINE Real map(Operation operation, const Arguments&... arguments) {
    Real result;
    result.compute(EachPacket(), operation, arguments...);
    return result;
  }

  Packet& packet(int i) { return packets_[i]; }
  [[nodiscard]] const Packet& packet(int i) const { return packets_[i]; }
  double* data() { return reinterpret_cast<double*>(packets_); }
  [[nodiscard]] const double* data() const { return reinterpret_cast<const double*>(packets_); }
  double& operator[](int lane) { return data()[lane]; }
  double operator[](int lane) const { return data()[lane]; }

 private:
  // Folds, not loops: a kernel inlines thousands of these, and each loop would need unrolling.
  using EachPacket = std::make_index_sequence<kPackets>;

  template <std::size_t... I>
  COOPFEED_INLINE void fill(Packet packet, std::index_sequence<I...> /*each*/) {
    ((packets_[I] = packet), ...);
  }
  template <std::size_t... I>
  COOPFEED_INLINE void copy(const Real& other, std::index_sequence<I...> /*each*/) {
    ((packets_[I] = other.packets_[I]), ...);
  }
  template <std::size_t I, class Operation, class... Arguments>
  COOPFEED_INLINE void compute_one(Operation operation, const Arguments&... arguments) {
    packets_[I] = operation(arguments.packets_[I]...);
  }
  template <std::size_t... I, class Operation, class... Arguments>
  COOPFEED_INLINE void compute(std::index_sequence<I...> /*each*/, Operation operation,
                               const Arguments&... arguments) {
    (compute_one<I>(operation, arguments...), ...);
  }

  Packet packets_[kPackets];  // NOLINT(modernize-avoid-c-arrays): std::array drops the attributes
};

#define COOPFEED_UNARY(name, operation)                             \
  COOPFEED_INLINE Real name(const Real& a) {                        \
    return Real::map([](auto x) { return simd::operation(x); }, a); \
  }
#define COOPFEED_BINARY(name, operation)                                          \
  COOPFEED_INLINE Real name(const Real& a, const Real& b) {                       \
    return Real::map([](auto x, auto y) { return simd::operation(x, y); }, a, b); \
  }
COOPFEED_UNARY(operator-, pnegate)
COOPFEED_UNARY(abs, pabs)
COOPFEED_UNARY(sqrt, psqrt)
COOPFEED_BINARY(operator+, padd)
COOPFEED_BINARY(operator-, psub)
COOPFEED_BINARY(operator*, pmul)
COOPFEED_BINARY(operator/, pdiv)
COOPFEED_BINARY(min, pmin)
COOPFEED_BINARY(max, pmax)
COOPFEED_BINARY(bit_and, pand)
#undef COOPFEED_UNARY
#undef COOPFEED_BINARY

COOPFEED_INLINE Real& operator+=(Real& a, const Real& b) { return a = a + b; }
COOPFEED_INLINE Real& operator-=(Real& a, const Real& b) { return a = a - b; }
COOPFEED_INLINE Real& operator*=(Real& a, const Real& b) { return a = a * b; }
COOPFEED_INLINE Real square(const Real& a) { return a * a; }

// The same value, read once. GCC would read it from memory again for each use, and complex
// products then wait for loads, not for arithmetic.
COOPFEED_INLINE Real::Packet held(Real::Packet packet) {
#ifdef COOPFEED_AVX2
  asm("" : "+x"(packet));
#endif
  return packet;
}
COOPFEED_INLINE Real held(const Real& a) {
  return Real::map([](auto x) { return held(x); }, a);
}

// Across the lanes.
using LaneView = Eigen::Map<const Eigen::Array<double, kLanes, 1>>;
COOPFEED_INLINE double lane_sum(const Real& a) { return LaneView(a.data()).sum(); }
COOPFEED_INLINE double lane_min(const Real& a) { return LaneView(a.data()).minCoeff(); }
COOPFEED_INLINE double lane_max(const Real& a) { return LaneView(a.data()).maxCoeff(); }

// All bits set in the lanes where a condition holds.
struct Mask {
  Real bits;
};

COOPFEED_INLINE Mask less(const Real& a, const Real& b) {
  return {Real::map([](auto x, auto y) { return simd::pcmp_lt(x, y); }, a, b)};
}
COOPFEED_INLINE Mask operator&(const Mask& a, const Mask& b) { return {bit_and(a.bits, b.bits)}; }
COOPFEED_INLINE Real or_zero(const Mask& mask, const Real& a) { return bit_and(mask.bits, a); }

COOPFEED_INLINE Real select(const Mask& mask, const Real& yes, const Real& no) {
  return Real::map([](auto m, auto x, auto y) { return simd::pselect(m, x, y); }, mask.bits, yes,
                   no);
}

COOPFEED_INLINE bool any(const Mask& mask) {
#ifdef COOPFEED_AVX2
  return _mm256_movemask_pd(_mm256_or_pd(mask.bits.packet(0), mask.bits.packet(1))) != 0;
#else
  return lane_sum(or_zero(mask, 1)) != 0;
#endif
}

// 1/x, and 0 where x is 0.
COOPFEED_INLINE Real inverse_or_zero(const Real& x) { return or_zero(less(0, x), 1 / x); }

// The power of two at or below x, kept normal so that its inverse is finite. Scaling by it is
// exact, and keeps squares from overflowing or vanishing.
COOPFEED_INLINE Real binade(const Real& x) {
  return bit_and(max(x, std::numeric_limits<double>::min()),
                 std::numeric_limits<double>::infinity());
}

// To the nearest integer, for |x| < 2^51.
COOPFEED_INLINE Real round_small(const Real& x) {
  constexpr double kShifter = 0x1.8p52;
  return (x + kShifter) - kShifter;
}

}  // namespace coopfeed
