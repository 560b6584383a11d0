// What a screening kernel is asked to do. The kernels in isa/ are compiled for instructions that
// the CPU may lack, so this header, which they share with all other code, holds no function.
#pragma once

#include <cstddef>
#include <cstdint>

namespace coopfeed::screens {

// The layout of search/int8.hpp.
constexpr int kBlock = 32;
constexpr std::ptrdiff_t kPairBytes = 64;
constexpr std::ptrdiff_t kWordStride = 8;

constexpr int kMaxQueries = 4;
constexpr int kMaxPairs = 256;

// A query's score is a sum of terms, each shifted right by `shift`. Usually a query has one row
// for each segment, and a term is their dot product x. If `direct`, it has 2·segments rows, each
// meets every segment, and a term is floor(x²/2¹⁶).
struct Job {
  const std::uint8_t* codes;
  int count;  // of codewords; the last block is scored whole
  int segments;
  int pairs;  // of coordinates, in a segment
  int shift;
  bool direct;
  const std::int32_t* const* rows;  // each query's first
  int queries;
  std::int16_t* scores;
  std::ptrdiff_t stride;  // between the scores of two queries
  int* best;              // each query's greatest score
};

using Kernel = void (*)(const Job&);

void score_avx512(const Job& job);
void score_avx512vnni(const Job& job);
void score_dotprod(const Job& job);

}  // namespace coopfeed::screens
