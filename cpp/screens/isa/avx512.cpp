// The AVX2 kernel at twice the width, for CPUs with AVX-512BW.
#include "screens/isa/avx512.hpp"

// NOLINTBEGIN(modernize-avoid-c-arrays): see sweep.hpp
namespace coopfeed::screens {
namespace {

template <int Queries>
class PairDots : public Avx512 {
 public:
  static constexpr int kQueries = Queries;

  COOPFEED_INLINE PairDots(const std::int32_t* const* rows, std::ptrdiff_t offset, int /*pairs*/) {
    for (int q = 0; q < Queries; ++q) {
      rows_[q] = rows[q] + offset;
    }
  }

  COOPFEED_INLINE void multiply(const std::uint8_t* codes, int pairs,
                                Shorts (&sums)[Queries][kVectors]) const {
    for (int q = 0; q < Queries; ++q) {
      sums[q][0] = shorts(_mm512_set1_epi32(rows_[q][0]));
    }
    for (std::ptrdiff_t pair = 0; pair < pairs; ++pair) {
      const __m512i block = _mm512_loadu_si512(codes + pair * kPairBytes);
      for (int q = 0; q < Queries; ++q) {
        const __m512i query = _mm512_set1_epi32(rows_[q][(1 + pair) * kWordStride]);
        sums[q][0] = shorts(_mm512_add_epi16(bits(sums[q][0]), _mm512_maddubs_epi16(block, query)));
      }
    }
  }

 private:
  const std::int32_t* rows_[Queries];
};

}  // namespace

void score_avx512(const Job& job) { score<PairDots>(job); }

}  // namespace coopfeed::screens
// NOLINTEND(modernize-avoid-c-arrays)
