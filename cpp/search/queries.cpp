#include "search/queries.hpp"

#include "linalg/subspace.hpp"

namespace coopfeed {
namespace {

// Float64 rounding and ties reach about 1e-14 of a query's energy. A square root near zero turns
// that into 1e-7.
constexpr double kSlack = 1e-12;
constexpr double kSlackOfRoot = 1e-6;

}  // namespace

QueryBatch::QueryBatch(const Encoding& encoding, int columns, Objective objective)
    : encoding_(encoding),
      columns_(columns),
      objective_(objective),
      direct_(encoding.method == Method::kDirect),
      unit_(std::ldexp(1.0, encoding.shift + (direct_ ? 16 : 0))),
      words_(std::ptrdiff_t{encoding.rows_per_query()} * encoding.row_words()),
      vector_(encoding.dimension()),
      rounded_(encoding.dimension()) {}

std::int64_t QueryBatch::bytes_per_query(const Encoding& encoding, int columns) {
  return std::int64_t{4} * encoding.rows_per_query() * encoding.row_words() +
         std::int64_t{16} * encoding.antennas * columns;
}

void QueryBatch::resize(int count) {
  rows_.resize(ceil_div(count, kLanes) * words_ * kLanes);
  terms_.resize(count);
}

void QueryBatch::assign(const Scalar* data, std::int64_t first, int count) {
  resize(count);
  matrices_.resize(static_cast<std::size_t>(count) * encoding_.antennas * columns_);
  Matrix query;
  for (int start = 0; start < count; start += kLanes) {
    const Items slots = Items::range(start, count);
    prepare(data, Items::range(first + start, first + count), slots, query);
    query.store(matrices_.data(), slots);
  }
}

const Real* QueryBatch::prepare(const Scalar* data, const Items& items, const Items& slots,
                                Matrix& query) {
  query.resize(encoding_.antennas, columns_);
  query.load(data, items);
  const double share = 1.0 * encoding_.rank / encoding_.antennas;
  Real energy = encoding_.rank;
  Real offset = encoding_.rank * (direct_ ? 1 : 1 - share);
  if (objective_ != Objective::kDistance) {
    energy = squared_norm(query.col(0), query.size());
    offset = (objective_ == Objective::kLeastEnergy ? share : -share) * energy;
  }
  if (objective_ == Objective::kDistance ? lane_min(orthonormalize(query, scratch_)) == 0
                                         : !std::isfinite(lane_sum(energy))) {
    throw BadQuery();
  }
  embed(query, vector_.data());
  encode(vector_.data(), slots);
  for (int lane = 0; lane < slots.count; ++lane) {
    Terms& terms = terms_[slots.index[lane]];
    terms.offset = offset[lane];
    terms.slack = (direct_ ? kSlackOfRoot : kSlack) * (1 + energy[lane]);
  }
  return vector_.data();
}

void QueryBatch::embed(const Matrix& query, Real* out) const {
  encoding_.embed(query, out);
  for (int i = 0; objective_ == Objective::kLeastEnergy && i < encoding_.dimension(); ++i) {
    out[i] = -out[i];
  }
}

void QueryBatch::embed(const Items& slots, Matrix& scratch, Real* out) const {
  scratch.resize(encoding_.antennas, columns_);
  scratch.load(matrices_.data(), slots);
  embed(scratch, out);
}

COOPFEED_KERNEL void QueryBatch::encode(const Real* vector, const Items& slots) {
  const Real factor = encoding_.query_scale(vector);
  Real energy = 0;
  Real error = 0;
  for (int i = 0; i < encoding_.dimension(); ++i) {
    const Real rounded = round_small(vector[i] * factor);
    energy += vector[i] * vector[i];
    error += square(vector[i] * factor - rounded);
    int8::to_integers(rounded, rounded_[i]);
  }
  const Real step = 1 / factor;
  const Real norm = direct_ ? Real(1) : sqrt(energy);
  error = sqrt(error) * step;
  for (int lane = 0; lane < slots.count; ++lane) {
    terms_[slots.index[lane]] = {step[lane], norm[lane], error[lane], 0, 0};
  }
  write_rows(rows_.data() + slots.index[0] * words_);
}

COOPFEED_KERNEL void QueryBatch::write_rows(std::int32_t* words) {
  const int pairs = encoding_.pairs;
  for (int row = 0; row < encoding_.rows_per_query(); ++row) {
    const int8::Ints* values =
        rounded_.data() + std::ptrdiff_t{2} * pairs * (direct_ ? row / 2 : row);
    // Re(wᴴf) pairs (Re w, Im w) with (Re f, Im f), and Im(wᴴf) with (Im f, −Re f).
    if (direct_ && row % 2 == 1) {
      int8::write_row<true>(values, pairs, words);
    } else {
      int8::write_row<false>(values, pairs, words);
    }
    words += encoding_.row_words() * int8::kWordStride;
  }
}

bool QueryBatch::indifferent(int query) const {
  const Terms& terms = terms_[query];
  return terms.norm * encoding_.codeword_norm <=
         std::numeric_limits<double>::epsilon() * std::abs(terms.offset);
}

Real QueryBatch::exact_cost(const Items& slots, const Matrix& codewords, Matrix& query,
                            Matrix& product) const {
  query.resize(encoding_.antennas, columns_);
  query.load(matrices_.data(), slots);
  if (objective_ == Objective::kDistance) {
    return chordal_distance(codewords, query);
  }
  multiply_adjoint(query, codewords, product);
  return (objective_ == Objective::kLeastEnergy ? 1.0 : -1.0) *
         squared_norm(product.col(0), product.size());
}

}  // namespace coopfeed
