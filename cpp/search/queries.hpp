// A batch of queries, in float64 for exact costs and in 8 bits for screening.
#pragma once

#include <cmath>
#include <stdexcept>
#include <vector>

#include "search/encoding.hpp"

namespace coopfeed {

// The "cost" of a codeword W is what the search minimises, exactly.
enum class Objective : std::uint8_t {
  kDistance,     // chordal distance to the span of the query
  kLeastEnergy,  // ‖XᴴW‖², for a query X with entries of order 1
  kMostEnergy,   // −‖XᴴW‖²
};

// Row-major (count, antennas, columns).
struct QueryArray {
  const Scalar* data = nullptr;
  std::int64_t count = 0;
  int columns = 0;
  Objective objective = Objective::kDistance;
};

struct BadQuery : std::invalid_argument {
  BadQuery() : std::invalid_argument("a query is not finite or lacks full column rank") {}
};

// Converts between the scores of one query against one tile and bounds on the true merit.
struct Bracket {
  double unit;
  double error;
  int truncations;
  bool squared;

  [[nodiscard]] double estimate(int score) const {
    return squared ? std::sqrt(score * unit) : score * unit;
  }
  [[nodiscard]] double lower(int score) const { return estimate(score) - error; }
  [[nodiscard]] double upper(int score) const { return estimate(score + truncations) + error; }

  // Only scores above this can have a merit of `merit` or more. No score is as low as -32768.
  [[nodiscard]] std::int16_t limit(double merit) const {
    double needed = merit - error;
    if (squared) {
      needed = needed > 0 ? needed * needed : 0;
    }
    return static_cast<std::int16_t>(
        std::clamp(needed / unit - truncations - 2, -32768.0, 32767.0));
  }
};

class QueryBatch {
 public:
  QueryBatch(const Encoding& encoding, int columns, Objective objective);

  static std::int64_t bytes_per_query(const Encoding& encoding, int columns);

  // Takes queries first, ..., first + count − 1. Throws BadQuery.
  void assign(const Scalar* data, std::int64_t first, int count);

  // The steps of assign(), for callers that keep the float64 side themselves. `slots` are eight
  // places from a multiple of eight on.
  void resize(int count);
  // Returns the embedded queries, valid until the next call.
  const Real* prepare(const Scalar* data, const Items& items, const Items& slots, Matrix& query);
  void encode(const Real* vector, const Items& slots);

  // After assign(): a query's row-major matrix, orthonormal for a distance, and eight embedded.
  [[nodiscard]] const Scalar* matrix(int query) const {
    return matrices_.data() + std::ptrdiff_t{query} * encoding_.antennas * columns_;
  }
  void embed(const Items& slots, Matrix& scratch, Real* out) const;

  [[nodiscard]] int columns() const { return columns_; }
  [[nodiscard]] Objective objective() const { return objective_; }
  [[nodiscard]] int size() const { return static_cast<int>(terms_.size()); }
  [[nodiscard]] const std::int32_t* rows(int query) const {
    return rows_.data() + (query - query % kLanes) * words_ + query % kLanes;
  }
  // The rows of four queries from a multiple of four on.
  [[nodiscard]] int8::RowPointers<4> group(int first) const {
    const std::int32_t* start = rows(first);
    return {start, start + 1, start + 2, start + 3};
  }
  [[nodiscard]] double norm(int query) const { return terms_[query].norm; }
  [[nodiscard]] double slack(int query) const { return terms_[query].slack; }
  // True when all codewords have the same cost, to rounding.
  [[nodiscard]] bool indifferent(int query) const;

  [[nodiscard]] Bracket bracket(int query, const Tile& tile) const {
    return bracket(query, tile, encoding_.codeword_norm);
  }
  [[nodiscard]] Bracket bracket(int query, const Tile& tile, double tile_norm) const {
    const Terms& terms = terms_[query];
    return {(direct_ ? terms.step * terms.step * tile.step : terms.step) * tile.step * unit_,
            terms.error * tile_norm + (terms.norm + terms.error) * tile.error + terms.slack,
            encoding_.truncations, direct_};
  }

  // The merit of a codeword that has this cost.
  [[nodiscard]] double merit(int query, double cost) const {
    const double merit =
        terms_[query].offset - (objective_ == Objective::kDistance ? cost * cost : cost);
    return direct_ ? std::sqrt(std::max(merit, 0.0)) : merit;
  }

  // The squared distance or the cost of a codeword that has this merit.
  [[nodiscard]] double loss(int query, double merit) const {
    return terms_[query].offset - (direct_ ? merit * std::abs(merit) : merit);
  }

  // Costs of eight pairs. `query` and `product` are scratch space.
  Real exact_cost(const Items& slots, const Matrix& codewords, Matrix& query,
                  Matrix& product) const;

 private:
  struct Terms {
    double step;    // the value of one 8-bit unit
    double norm;    // the most that the query can amplify a codeword's rounding error
    double error;   // the length of its own rounding error
    double offset;  // the merit at zero cost
    double slack;   // covers float64 rounding and the width of a tie
  };

  void embed(const Matrix& query, Real* out) const;
  void write_rows(std::int32_t* words);

  const Encoding& encoding_;
  int columns_;
  Objective objective_;
  bool direct_;
  double unit_;
  std::ptrdiff_t words_;
  std::vector<Scalar> matrices_;
  std::vector<std::int32_t> rows_;
  std::vector<Terms> terms_;
  Matrix scratch_;
  std::vector<Real> vector_;
  std::vector<int8::Ints> rounded_;
};

}  // namespace coopfeed
