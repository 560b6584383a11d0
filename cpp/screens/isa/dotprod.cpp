// ARM's sdot does 16 multiply-adds in one step, where plain NEON does 8. It needs four coordinates
// side by side, so two pairs are interleaved as they are loaded, once for all queries.
#include <arm_neon.h>

#include "screens/isa/sweep.hpp"

// NOLINTBEGIN(modernize-avoid-c-arrays): see sweep.hpp
namespace coopfeed::screens {
namespace {

// Half a block at a time: four queries then keep 16 of the 32 registers for their sums.
template <int Queries>
class QuadDots {
 public:
  using Shorts = int16x8_t;
  static constexpr int kQueries = Queries;
  static constexpr int kVectors = 2;

  static COOPFEED_INLINE Shorts max(Shorts a, Shorts b) { return vmaxq_s16(a, b); }
  static COOPFEED_INLINE Shorts high_square(Shorts a) { return vshrq_n_s16(vqdmulhq_s16(a, a), 1); }
  static COOPFEED_INLINE int largest(Shorts a) { return vmaxvq_s16(a); }

  COOPFEED_INLINE QuadDots(const std::int32_t* const* rows, std::ptrdiff_t offset, int pairs)
      : quads_(rows, offset, pairs) {}

  COOPFEED_INLINE void multiply(const std::uint8_t* codes, int pairs,
                                Shorts (&sums)[Queries][kVectors]) const {
    int32x4_t wide[2 * kVectors][Queries] = {};
    const auto add = [&](int quad, const std::uint8_t* first, const std::uint8_t* second) {
      const int8x16_t queries = vreinterpretq_s8_s32(vld1q_s32(quads_.words[quad]));
      for (std::ptrdiff_t v = 0; v < kVectors; ++v) {
        const Shorts a = vreinterpretq_s16_u8(vld1q_u8(first + 16 * v));
        const Shorts b = vreinterpretq_s16_u8(vld1q_u8(second + 16 * v));
        add_products(wide[2 * v], vreinterpretq_s8_s16(vzip1q_s16(a, b)), queries);
        add_products(wide[2 * v + 1], vreinterpretq_s8_s16(vzip2q_s16(a, b)), queries);
      }
    };
    for (int quad = 0; quad < pairs / 2; ++quad, codes += 2 * kPairBytes) {
      add(quad, codes, codes + kPairBytes);
    }
    if (pairs % 2 != 0) {
      add(pairs / 2, codes, codes);  // The second meets zeros.
    }
    // Every sum fits its lower 16 bits.
    for (int q = 0; q < Queries; ++q) {
      for (std::ptrdiff_t v = 0; v < kVectors; ++v) {
        sums[q][v] = vuzp1q_s16(vreinterpretq_s16_s32(wide[2 * v][q]),
                                vreinterpretq_s16_s32(wide[2 * v + 1][q]));
      }
    }
  }

 private:
  // A recursion, because the lane must be a constant.
  template <int Lane = 0>
  static COOPFEED_INLINE void add_products(int32x4_t (&sums)[Queries], int8x16_t codes,
                                           int8x16_t queries) {
    sums[Lane] = vdotq_laneq_s32(sums[Lane], codes, queries, Lane);
    if constexpr (Lane + 1 < Queries) {
      add_products<Lane + 1>(sums, codes, queries);
    }
  }

  Quads<Queries> quads_;
};

}  // namespace

void score_dotprod(const Job& job) { score<QuadDots>(job); }

}  // namespace coopfeed::screens
// NOLINTEND(modernize-avoid-c-arrays)
