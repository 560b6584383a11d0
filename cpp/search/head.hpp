// Rules out blocks of codewords by their first few coordinates, their "head". See "The first
// coordinates" in docs/search.md.
#pragma once

#include <vector>

#include "search/backoff.hpp"
#include "search/queries.hpp"

namespace coopfeed {

class HeadScreen {
 public:
  struct Survivor {
    int query;
    int block;
  };
  // Twelve sums, two vectors of codes, a query and a product fill AVX2's registers.
  static constexpr int kGroup = 6;
  static constexpr int kQueries = 16 * kGroup;

  HeadScreen(const Encoding& encoding, const QueryBatch& queries);

  // Forgets everything, for a new batch of queries.
  void reset();

  // Returns false if the tile is better screened whole. Otherwise screen() may follow.
  bool prepare(const Tile& tile, const std::vector<double>& bars);

  // Finds the blocks in which a codeword may reach its bar, for up to kQueries queries from `first`
  // on, and returns their number.
  int screen(int first);
  [[nodiscard]] const Survivor& survivor(int number) const { return survivors_[number]; }

 private:
  // Eight queries, scaled to the length of a codeword. The next group starts kGroup further on.
  struct Group {
    Real per_merit;  // the cosine of a unit of merit
    Real slack;      // of their merits
    Real error;      // the length of the head's rounding error
    Real energy;     // of the rounded head
    int8::Ints biases;
  };

  // The length of head that would suit Gaussian coordinates, or 0 if none would pay.
  [[nodiscard]] int guess_pairs(const std::vector<double>& bars) const;
  // The length that suits the share of blocks that have survived, or 0 likewise.
  [[nodiscard]] int adapt_pairs() const;
  void embed_queries();
  void round_queries();
  [[nodiscard]] bool write_limits(const Tile& tile, const std::vector<double>& bars);
  void copy_heads(const Tile& tile);

  const Encoding& encoding_;
  const QueryBatch& queries_;
  int most_pairs_ = 0;  // that can still pay
  int pairs_ = 0;       // 0 while tiles are screened whole
  Backoff backoff_;
  int tried_ = 0;
  int survived_ = 0;
  double step_ = 0;  // the value of one 8-bit unit, for all queries
  std::vector<Real> vectors_;
  std::vector<Group> groups_;
  std::vector<double> bars_;  // with a repeat for every spare lane
  std::vector<std::int32_t> rows_;
  struct {
    double step = 0;
    double error = 0;
    int tiles_left = 0;
  } limits_;  // the tiles that the limits in rows_ hold for
  int blocks_ = 0;
  CodeBuffer heads_;
  std::vector<int8::Shorts> energies_;
  std::vector<std::int16_t> flags_;  // by query and block
  std::vector<Survivor> survivors_;
};

}  // namespace coopfeed
