#include "search/draft.hpp"

#include "search/scaling.hpp"

namespace coopfeed {
namespace {

// A rougher tile would be as exact, but screen poorly.
constexpr double kRoughest = 0x1p-7;
// Covers the float32 rounding of the coordinates, for up to 6 columns of 256 antennas.
constexpr double kCoordinateRounding = 0x1p-14;

// The last block is filled up with repeats.
COOPFEED_INLINE LowWords low_words(const Tile& tile, int position) {
  if (tile.members == nullptr && position + Singles::kCount <= tile.count) {
    return LowWords::from(static_cast<std::uint32_t>(tile.first + position));
  }
  std::array<std::uint32_t, Singles::kCount> sorted{};
  for (int lane = 0; lane < Singles::kCount; ++lane) {
    sorted[lane % 2 * kFloatWidth + lane / 2] =
        static_cast<std::uint32_t>(tile.index(std::min(position + lane, tile.count - 1)));
  }
  LowWords words{};
  std::memcpy(&words, sorted.data(), sizeof words);
  return words;
}

// The coordinates of Encoding::embed, for the even or the odd lanes: then a row fits the registers.
template <class Length>
COOPFEED_INLINE void embed_half(const RoughGenerator::Codewords& codewords, std::ptrdiff_t rows,
                                Length cols, const HelmertWeights& helmert, Floats Singles::* half,
                                Singles* out) {
  const ComplexSingles* entries = codewords.entries;
  std::array<Floats, RoughGenerator::kMostColumns> weights;
  for (int k = 0; k < cols; ++k) {
    weights[k] = static_cast<float>(std::sqrt(2.0)) * (codewords.weights[k].*half);
  }
  Floats diagonal_sum{};
  for (int i = 0; i < rows; ++i) {
    std::array<Floats, RoughGenerator::kMostColumns> re;
    std::array<Floats, RoughGenerator::kMostColumns> im;
    Floats diagonal{};
    for (int k = 0; k < cols; ++k) {
      const Floats a = entries[k * rows + i].re.*half;
      const Floats b = entries[k * rows + i].im.*half;
      re[k] = weights[k] * a;
      im[k] = weights[k] * b;
      diagonal = diagonal + a * re[k] + b * im[k];
    }
    if (i > 0) {
      out++->*half = diagonal_sum * helmert[i][0] - diagonal * helmert[i][1];
    }
    diagonal_sum += diagonal;
    for (int j = 0; j < i; ++j) {
      Floats sum_re{};
      Floats sum_im{};
      for (int k = 0; k < cols; ++k) {
        const Floats a = entries[k * rows + j].re.*half;
        const Floats b = entries[k * rows + j].im.*half;
        sum_re = (k == 0 ? a * re[k] : sum_re + a * re[k]) + b * im[k];
        sum_im = (k == 0 ? a * im[k] : sum_im + a * im[k]) - b * re[k];
      }
      out++->*half = sum_re;
      out++->*half = sum_im;
    }
  }
}

COOPFEED_INLINE void embed_rough(const Encoding& encoding, const HelmertWeights& helmert,
                                 const RoughGenerator::Codewords& codewords, Singles* out) {
  const int rows = encoding.antennas;
  if (encoding.method == Method::kDirect) {
    const ComplexSingles* entry = codewords.entries;
    for (int k = 0; k < encoding.rank; ++k) {
      const Singles factor = sqrt(codewords.weights[k]);
      for (int i = 0; i < rows; ++i, ++entry) {
        *out++ = entry->re * factor;
        *out++ = entry->im * factor;
      }
    }
    return;
  }
  const auto embed = [&](auto cols) {
    embed_half(codewords, rows, cols, helmert, &Singles::even, out);
    embed_half(codewords, rows, cols, helmert, &Singles::odd, out);
  };
  if (encoding.rank == 1) {
    embed(std::integral_constant<int, 1>());
  } else {
    with_length(encoding.rank, embed);
  }
  std::fill(out + std::ptrdiff_t{rows} * rows - 1, out + encoding.dimension(), 0);
}

// The step is the inverse of a float, so that rounding may multiply by that.
double exact_inverse(double step) { return 1.0 / static_cast<float>(1 / step); }

// A projector in one segment has a known length, and no coordinate above sqrt(m/(m + 1)) for
// m = max(p, L − p). These bounds are nearly reached, so nothing needs to be measured.
double known_step(const Encoding& encoding) {
  if (encoding.method != Method::kProjector || encoding.segments > 1) {
    return 0;
  }
  const double larger = std::max(encoding.rank, encoding.antennas - encoding.rank);
  const double spare = kRoughest + kCoordinateRounding;
  return exact_inverse(std::max((encoding.codeword_norm + spare) / segment_room(encoding),
                                (std::sqrt(larger / (larger + 1)) + spare) / kMaxEntry));
}

}  // namespace

Drafter::Drafter(const Encoding& encoding, const Source& source)
    : encoding_(encoding),
      known_step_(known_step(encoding)),
      generator_(source.seed, source.antennas, source.rank, encoding.rank),
      helmert_(source.antennas) {
  // embed_half() makes the diagonal √2 times too large.
  for (int i = 1; i < source.antennas; ++i) {
    const double weight = 1 / std::sqrt(2.0 * i * (i + 1));
    helmert_[i] = {static_cast<float>(weight), static_cast<float>(i * weight)};
  }
}

COOPFEED_INLINE Singles Drafter::round_group(const Singles* vector, const Tile& tile,
                                             int position) const {
  // Adding this rounds to an integer, and leaves that plus 128 in the lowest byte.
  constexpr float kShifter = 0x1.8p23F + 128;
  constexpr std::uint32_t kHigherBytes = 0x4B400000U + (0x4B400000U << 8);
  constexpr std::uint32_t kSigns = (kCodeOffset ^ 128U) * 0x01010101;
  const std::ptrdiff_t dimension = encoding_.dimension();
  const std::ptrdiff_t slot = position % int8::kBlock;
  const Singles factor = 1 / tile.step;
  std::uint8_t* codes = tile.codes + (position - slot) * dimension + 2 * slot;
  std::array<Singles, 2> errors{0, 0};
  for (std::ptrdiff_t i = 0; i < dimension; i += 2, codes += int8::kPairBytes) {
    FloatBits bytes = FloatBits{} - kHigherBytes;
    for (int half = 0; half < 2; ++half, ++vector) {
      const Singles scaled = *vector * factor;
      const Singles shifted = scaled + kShifter;
      const Singles error = scaled - (shifted - kShifter);
      errors[half] += error * error;
      bytes += (reinterpret_cast<FloatBits>(shifted.even) << 8 * half) +
               (reinterpret_cast<FloatBits>(shifted.odd) << (16 + 8 * half));
    }
    bytes ^= kSigns;
    std::memcpy(codes, &bytes, sizeof bytes);
  }
  return errors[0] + errors[1];
}

COOPFEED_KERNEL bool Drafter::fill(Tile& tile) {
  const auto high = static_cast<std::uint32_t>(tile.index(0) >> 32);
  if (tile.index(tile.count - 1) >> 32 != high) {
    return false;
  }
  const bool measure = known_step_ == 0;
  const int padded = ceil_div(tile.count, int8::kBlock) * int8::kBlock;
  const std::size_t dimension = encoding_.dimension();
  const std::size_t stride = measure ? dimension : 0;
  vectors_.resize(std::max(vectors_.size(), dimension + (padded / Singles::kCount - 1) * stride));
  tile.step = known_step_;
  Singles step = 0;
  Singles rounding = 0;
  Singles roughness = 0;
  Singles total = 0;  // keeps a NaN, which a maximum would lose
  for (int position = 0; position < padded; position += Singles::kCount) {
    const auto& codewords = generator_.codewords(high, low_words(tile, position));
    Singles* vector = &vectors_[position / Singles::kCount * stride];
    embed_rough(encoding_, helmert_, codewords, vector);
    roughness = max(roughness, codewords.error);
    total += codewords.error;
    if (measure) {
      step = max(step, codeword_step(encoding_, vector));
    } else {
      rounding = max(rounding, round_group(vector, tile, position));
    }
  }
  for (int lane = 0; lane < Singles::kCount; ++lane) {
    if (std::isnan(total[lane]) || roughness[lane] > kRoughest) {
      return false;
    }
  }
  if (measure) {
    tile.step = exact_inverse(lane_max(step));
    for (int position = 0; position < padded; position += Singles::kCount) {
      const Singles* vector = &vectors_[position / Singles::kCount * stride];
      rounding = max(rounding, round_group(vector, tile, position));
    }
  }
  // The sum of squares that measures the rounding is itself rounded.
  tile.error = std::sqrt(lane_max(rounding)) * (1 + (dimension + 4) * 0x1p-24) * tile.step +
               lane_max(roughness) + kCoordinateRounding;
  return true;
}

}  // namespace coopfeed
