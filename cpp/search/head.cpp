#include "search/head.hpp"

#include <utility>

#include "core/parallel.hpp"
#include "screens/choice.hpp"
#include "search/scaling.hpp"

namespace coopfeed {
namespace {

// These affect only speed. Times are in units of one pair of coordinates, for a query and a block.
constexpr double kLongestShare = 0.82;  // of all pairs, at which a head still saves time
constexpr double kSurvivorOverhead = 14;
// Preparing a tile takes about as long as screening it for this many queries.
constexpr double kPreparationInQueries = 4;
// One more pair leaves about a third of the survivors. Between these times for them, the length of
// the head is about right.
constexpr double kTooManySurvivors = 1.5;
constexpr double kTooFewSurvivors = 0.4;
// That is when a random codeword is about this many standard deviations from passing.
constexpr double kWantedDeviations = 2.9;
constexpr int kBlocksToJudge = 2048;
constexpr int kBarsToJudge = 16;
constexpr int kTilesToKeepLimits = 7;
constexpr double kErrorAllowance = 1.05;  // lets later tiles use them
constexpr int kFewestPairs = 2;
constexpr int kMostUnrolledPairs = 15;

// The sum of a codeword that passes must not wrap.
constexpr int kLargestSum = 32760;
constexpr int kSpanBlocks = int8::kSpan / int8::kBlock;

using WrappingShorts = std::uint16_t __attribute__((vector_size(sizeof(int8::Shorts))));

// Positive if any lane is set, and otherwise zero.
COOPFEED_INLINE std::int16_t flag_of(int8::Shorts mask) {
#ifdef COOPFEED_AVX2
  return static_cast<std::int16_t>(
      __builtin_popcount(_mm256_movemask_epi8(reinterpret_cast<__m256i>(mask))));
#else
  std::array<std::uint64_t, 2> halves{};
  std::memcpy(halves.data(), &mask, sizeof mask);
  return static_cast<std::int16_t>((halves[0] | halves[1]) != 0);
#endif
}

// Pairs 0 stands for a length known only at run time.
template <int Pairs>
__attribute__((noinline)) void flag_blocks(const std::uint8_t* heads, const int8::Shorts* energies,
                                           int blocks, int length, const std::int32_t* row,
                                           std::int16_t* flags) {
  const int pairs = Pairs > 0 ? Pairs : length;
  for (int block = 0; block < blocks; ++block) {
    asm("" : "+r"(row));  // or the compiler would keep every broadcast on the stack
    const auto sums = int8::dot_block<HeadScreen::kGroup>(
        heads, pairs, {row, row + 1, row + 2, row + 3, row + 4, row + 5});
    for (int member = 0; member < HeadScreen::kGroup; ++member) {
      // dot_block() adds a row's bias only where codes have an offset.
      const auto bias = static_cast<std::uint16_t>(kCodeOffset == 0 ? row[member] : 0);
      int8::Shorts passed{};
      for (int v = 0; v < int8::kVectors; ++v) {
        const WrappingShorts sum = reinterpret_cast<WrappingShorts>(sums[member][v]) + bias;
        passed |= reinterpret_cast<int8::Shorts>(sum) > energies[v];
      }
      flags[member * kSpanBlocks + block] = flag_of(passed);
    }
    heads += pairs * int8::kPairBytes;
    energies += int8::kVectors;
  }
}

template <int... Pairs>
constexpr auto flagging_kernels(std::integer_sequence<int, Pairs...> /*lengths*/) {
  return std::array{flag_blocks<(Pairs < kFewestPairs ? 0 : Pairs)>...};
}

}  // namespace

HeadScreen::HeadScreen(const Encoding& encoding, const QueryBatch& queries)
    : encoding_(encoding), queries_(queries) {}

void HeadScreen::reset() {
  const bool serves = encoding_.method == Method::kProjector && encoding_.segments == 1 &&
                      encoding_.codeword_norm > 0;
  const double padded = ceil_div(queries_.size(), kGroup) * kGroup + kPreparationInQueries;
  const auto affordable = [&](double speedup) {
    const double whole = encoding_.pairs * queries_.size() / padded / speedup;
    return static_cast<int>(kLongestShare * whole);
  };
  most_pairs_ = serves && affordable(1) >= kFewestPairs ? affordable(screens::speedup()) : 0;
  pairs_ = 0;
  groups_.clear();
  backoff_ = {};
}

int HeadScreen::guess_pairs(const std::vector<double>& bars) const {
  const int count = std::min(kBarsToJudge, queries_.size());
  double gap = 0;  // the mean squared distance at the bar, over that of random codewords
  for (int query = 0; query < count; ++query) {
    const double most = queries_.norm(query) * encoding_.codeword_norm;
    gap += bars[query] < most ? (1 - bars[query] / most) / count : 0;
  }
  // The Wilson-Hilferty approximation to a chi-squared quantile.
  const auto suffices = [&](double pairs) {
    const double root = 1 - 1 / (9 * pairs) - kWantedDeviations / (3 * std::sqrt(pairs));
    return gap * encoding_.pairs < pairs * root * root * root;
  };
  if (!suffices(most_pairs_)) {
    return 0;
  }
  int pairs = kFewestPairs;
  while (!suffices(pairs)) {
    ++pairs;
  }
  return pairs;
}

int HeadScreen::adapt_pairs() const {
  const double time = (encoding_.pairs + kSurvivorOverhead) * survived_ / tried_;
  if (time > kTooManySurvivors) {
    return pairs_ < most_pairs_ && time < encoding_.pairs ? pairs_ + 1 : 0;
  }
  return time < kTooFewSurvivors ? std::max(kFewestPairs, pairs_ - 1) : pairs_;
}

bool HeadScreen::prepare(const Tile& tile, const std::vector<double>& bars) {
  if (most_pairs_ < kFewestPairs || !backoff_.is_due()) {
    return false;
  }
  if (pairs_ == 0 || tried_ >= kBlocksToJudge) {
    const int before = pairs_;
    pairs_ = before == 0 ? guess_pairs(bars) : adapt_pairs();
    tried_ = survived_ = 0;
    if (pairs_ == 0) {
      if (before > 0) {
        backoff_.pause();
      }
      return false;
    }
    if (groups_.empty()) {
      embed_queries();
    }
    if (pairs_ != before) {
      round_queries();
    }
  }
  // Old limits stay right, because bars only rise.
  const bool is_stale =
      --limits_.tiles_left < 0 || tile.step != limits_.step || tile.error > limits_.error;
  if (is_stale && !write_limits(tile, bars)) {
    pairs_ = 0;
    backoff_.pause();
    return false;
  }
  copy_heads(tile);
  return true;
}

void HeadScreen::embed_queries() {
  const std::size_t dimension = encoding_.dimension();
  groups_.resize(ceil_div(queries_.size(), kGroup));
  vectors_.resize(groups_.size() * dimension);
  if (heads_.data() == nullptr) {
    heads_ = CodeBuffer(encoding_.bytes(int8::kSpan));
    energies_.resize(int8::kSpan / int8::kWidth);
    flags_.resize(std::size_t{kQueries} * kSpanBlocks);
    survivors_.resize(flags_.size());
  }
  Matrix scratch;
  // With this cap, a tile's step is less than twice the queries'.
  Real scales = kMaxSegmentNorm / encoding_.codeword_norm;
  Real* vector = vectors_.data();
  int first = 0;
  for (Group& group : groups_) {
    const Items slots = Items::range(first, queries_.size());
    Real norm;
    queries_.embed(slots, scratch, vector);
    for (int lane = 0; lane < kLanes; ++lane) {
      const auto query = static_cast<int>(slots.index[lane]);
      norm[lane] = std::max(queries_.norm(query), 1 / kMaxScale);
      group.slack[lane] = queries_.slack(query);
    }
    const Real factor = encoding_.codeword_norm / norm;
    group.per_merit = 1 / (encoding_.codeword_norm * norm);
    for (std::size_t i = 0; i < dimension; ++i) {
      vector[i] *= factor;
    }
    scales = min(scales, encoding_.query_scale(vector));
    vector += dimension;
    first += kGroup;
  }
  step_ = 1 / lane_min(scales);
}

COOPFEED_KERNEL void HeadScreen::round_queries() {
  limits_ = {};
  rows_.resize(groups_.size() * int8::kWordStride * (1 + pairs_));
  std::vector<int8::Ints> rounded(std::size_t{2} * pairs_);
  const Real* vector = vectors_.data();
  std::int32_t* row = rows_.data();
  for (Group& group : groups_) {
    Real error = 0;
    Real energy = 0;
    for (std::size_t i = 0; i < rounded.size(); ++i) {
      const Real whole = round_small(vector[i] * (1 / step_));
      error += square(vector[i] - whole * step_);
      energy += square(whole * step_);
      int8::to_integers(whole, rounded[i]);
    }
    group.error = sqrt(error);
    group.energy = energy;
    int8::write_row<false>(rounded.data(), pairs_, row);
    std::memcpy(group.biases.data(), row, sizeof group.biases);
    vector += encoding_.dimension();
    row += (1 + pairs_) * int8::kWordStride;
  }
}

// Each row's bias takes the part of the test that does not depend on the codeword.
COOPFEED_KERNEL bool HeadScreen::write_limits(const Tile& tile, const std::vector<double>& bars) {
  // Covers float64 rounding under the square root.
  constexpr double kRootSlack = 1e-6;
  // Covers three roundings to a unit, and makes the comparison strict.
  constexpr double kSpareUnits = 2;
  limits_ = {tile.step, tile.error * kErrorAllowance, kTilesToKeepLimits};
  const double length = encoding_.codeword_norm;
  const double per_unit = 0.5 / (step_ * tile.step);
  std::int32_t* row = rows_.data();
  bars_ = bars;
  bars_.resize(bars.size() + kLanes, bars.back());
  const double* next_bar = bars_.data();
  Real widest = 0;
  for (const Group& group : groups_) {
    Real bar;
    std::memcpy(bar.data(), next_bar, sizeof bar);
    next_bar += kGroup;
    const Real cosine = max(min((bar - group.slack) * group.per_merit, 1), -1);
    const Real reach =
        square(length * sqrt(2 - 2 * cosine) + group.error + (limits_.error + kRootSlack));
    widest = max(widest, reach);
    int8::Ints limits;
    int8::to_integers(round_small((reach - group.energy) * per_unit + kSpareUnits), limits);
    for (int lane = 0; lane < kLanes; ++lane) {
      const std::uint32_t half = (limits[lane] + group.biases[lane]) & 0xFFFF;
      row[lane] = static_cast<std::int32_t>(half | half << 16);
    }
    row += (1 + pairs_) * int8::kWordStride;
  }
  const double longest = length + limits_.error;
  return (lane_max(widest) + longest * longest) * per_unit < kLargestSum;
}

// Side by side the heads fit the L1 cache, which whole codewords do not.
COOPFEED_KERNEL void HeadScreen::copy_heads(const Tile& tile) {
  const int8::Shorts ratio =
      int8::splat(static_cast<std::int16_t>(std::rint(0x1p14 * tile.step / step_)));
  const std::ptrdiff_t block_bytes = encoding_.bytes(int8::kBlock);
  const int pairs = pairs_;
  blocks_ = ceil_div(tile.count, int8::kBlock);
  std::uint8_t* head = heads_.data();
  for (std::ptrdiff_t block = 0; block < blocks_; ++block) {
    const std::uint8_t* codes = tile.codes + block * block_bytes;
    std::array<int8::Shorts, int8::kVectors> sums{};
    for (int pair = 0; pair < pairs; ++pair) {
      for (int8::Shorts& sum : sums) {
        WrappingShorts both;
        std::memcpy(&both, codes, sizeof both);
        std::memcpy(head, &both, sizeof both);
        codes += sizeof both;
        head += sizeof both;
        both ^= kCodeOffset * 0x101;
        const int8::Shorts even = reinterpret_cast<int8::Shorts>(both << 8) >> 8;
        const int8::Shorts odd = reinterpret_cast<int8::Shorts>(both) >> 8;
        sum += even * even + odd * odd;
      }
    }
    for (int v = 0; v < int8::kVectors; ++v) {
      energies_[block * int8::kVectors + v] = int8::fraction_product(sums[v], ratio);
    }
  }
}

int HeadScreen::screen(int first) {
  static constexpr auto kKernels =
      flagging_kernels(std::make_integer_sequence<int, kMostUnrolledPairs + 1>());
  const auto kernel = kKernels[pairs_ <= kMostUnrolledPairs ? pairs_ : 0];
  const int last = std::min(first + kQueries, queries_.size());
  const auto flags = [&](std::ptrdiff_t query) { return &flags_[(query - first) * kSpanBlocks]; };
  for (int start = first; start < last; start += kGroup) {
    const std::int32_t* row = &rows_[start / kGroup * int8::kWordStride * (1 + pairs_)];
    kernel(heads_.data(), energies_.data(), blocks_, pairs_, row, flags(start));
  }
  // Survivors are rare and unpredictable, so nothing here branches on them.
  struct Hits {
    int query;
    std::uint32_t blocks;
  };
  std::array<Hits, kQueries + 1> hits;
  int waiting = 0;
  const std::uint32_t present = ~std::uint32_t{0} >> (kSpanBlocks - blocks_);
  for (int query = first; query < last; ++query) {
    hits[waiting] = {query, int8::above(flags(query), 0) & present};
    waiting += static_cast<int>(hits[waiting].blocks != 0);
  }
  int count = 0;
  while (waiting > 0) {
    const int round = std::exchange(waiting, 0);
    for (int i = 0; i < round; ++i) {
      const Hits hit = hits[i];
      survivors_[count++] = {hit.query, __builtin_ctz(hit.blocks)};
      hits[waiting] = {hit.query, hit.blocks & (hit.blocks - 1)};
      waiting += static_cast<int>(hits[waiting].blocks != 0);
    }
  }
  tried_ += (last - first) * blocks_;
  survived_ += count;
  return count;
}

}  // namespace coopfeed
