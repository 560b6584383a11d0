// The loops that all screening kernels share.
//
// The linker keeps one copy of each inline function and template, whatever flags it was compiled
// under. So all code in this folder has internal linkage, and uses nothing of the standard library.
#pragma once

#include "screens/job.hpp"

#define COOPFEED_INLINE inline __attribute__((always_inline))

// NOLINTBEGIN(modernize-avoid-c-arrays): std::array is such a template
namespace coopfeed::screens {
namespace {

// The rows of a few queries, regrouped from two coordinates a word to four. An odd last pair is
// filled up with zeros.
template <int Queries>
struct Quads {
  COOPFEED_INLINE Quads(const std::int32_t* const* rows, std::ptrdiff_t offset, int pairs) {
    for (int pair = 0; pair < pairs; pair += 2) {
      for (int q = Queries; q < kMaxQueries; ++q) {
        words[pair / 2][q] = 0;
      }
      for (int q = 0; q < Queries; ++q) {
        const std::int32_t* word = rows[q] + offset + (1 + pair) * kWordStride;
        const std::int32_t upper = pair + 1 < pairs ? word[kWordStride] : 0;
        words[pair / 2][q] = (word[0] & 0xFFFF) | (upper & ~0xFFFF);
      }
    }
  }

  alignas(16) std::int32_t words[kMaxPairs / 2][kMaxQueries];
};

// Adds one term to every score. `Dots` multiplies one row of each query with a segment, for
// Dots::kVectors vectors of codewords at a time.
template <class Dots>
COOPFEED_INLINE void add_term(const Job& job, const Dots& dots, int segment, bool is_first) {
  using Shorts = typename Dots::Shorts;
  constexpr int kWidth = sizeof(Shorts) / sizeof(std::int16_t);
  constexpr int kStep = Dots::kVectors * kWidth;
  const Job own = job;  // so that storing a score does not make the compiler read it again
  const std::ptrdiff_t segment_bytes = own.pairs * kPairBytes;
  const std::uint8_t* block = own.codes + segment * segment_bytes;

  Shorts best[Dots::kQueries];
  for (Shorts& vector : best) {
    vector = Shorts{} + std::int16_t{INT16_MIN};
  }
  for (int start = 0; start < own.count; start += kBlock, block += own.segments * segment_bytes) {
    for (std::ptrdiff_t slot = 0; slot < kBlock; slot += kStep) {
      Shorts terms[Dots::kQueries][Dots::kVectors];
      dots.multiply(block + 2 * slot, own.pairs, terms);
      const auto finish = [&](const auto& score_of) {
#pragma GCC unroll 4
        for (int q = 0; q < Dots::kQueries; ++q) {
#pragma GCC unroll 2
          for (std::ptrdiff_t v = 0; v < Dots::kVectors; ++v) {
            std::int16_t* place = own.scores + q * own.stride + start + slot + v * kWidth;
            const Shorts score = score_of(terms[q][v], place);
            __builtin_memcpy(place, &score, sizeof score);
            best[q] = Dots::max(best[q], score);
          }
        }
      };
      if (own.segments == 1 && own.shift == 0 && !own.direct) {
        finish([](Shorts term, const std::int16_t* /*place*/) { return term; });
        continue;
      }
      finish([&](Shorts term, const std::int16_t* place) {
        Shorts earlier{};
        if (!is_first) {
          __builtin_memcpy(&earlier, place, sizeof earlier);
        }
        return earlier + ((own.direct ? Dots::high_square(term) : term) >> own.shift);
      });
    }
  }
  for (int q = 0; q < Dots::kQueries; ++q) {
    own.best[q] = Dots::largest(best[q]);
  }
}

template <class Dots>
__attribute__((noinline, flatten)) void sweep(const Job& job) {
  const int rows = job.direct ? 2 * job.segments : job.segments;
  for (int row = 0; row < rows; ++row) {
    const Dots dots(job.rows, kWordStride * row * (1 + job.pairs), job.pairs);
    const int first = job.direct ? 0 : row;
    const int last = job.direct ? job.segments : row + 1;
    for (int segment = first; segment < last; ++segment) {
      add_term(job, dots, segment, row == 0 && segment == 0);
    }
  }
}

template <template <int> class Dots>
void score(const Job& job) {
  switch (job.queries) {
    case 1:
      return sweep<Dots<1>>(job);
    case 2:
      return sweep<Dots<2>>(job);
    case 3:
      return sweep<Dots<3>>(job);
    default:
      return sweep<Dots<kMaxQueries>>(job);
  }
}

}  // namespace
}  // namespace coopfeed::screens
// NOLINTEND(modernize-avoid-c-arrays)
