// Eight subbands are scored at a time, in double precision, one in each lane.
#include "nr/type1.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "core/lanes.hpp"
#include "nr/payload.hpp"

namespace coopfeed::nr {
namespace {

// Scores that agree to this share are tied, and the lowest index wins.
constexpr double kTied = 1e-12;
// What is left of a column beside the earlier ones is rounding noise below this share of energy.
constexpr double kDependent = 1e-22;
// Past 240 dB, rounding noise would count as a stream, and a determinant could overflow.
constexpr double kMaxAmplitude = 1e12;

COOPFEED_INLINE Complex everywhere(const Scalar& value) { return {value.real(), value.imag()}; }

// Takes from `column` its part along `other`, whose energy is 1 / `inverse`.
COOPFEED_INLINE void deflate(Complex* column, const Complex* other, const Real& inverse, int size) {
  Complex overlap = zero();
  for (int i = 0; i < size; ++i) {
    overlap = plus_conj_product(overlap, other[i], column[i]);
  }
  overlap = overlap * inverse;
  for (int i = 0; i < size; ++i) {
    column[i] = minus_product(column[i], other[i], overlap);
  }
}

COOPFEED_INLINE Real energy_of(const Complex* column, int size) {
  Real energy = 0;
  for (int i = 0; i < size; ++i) {
    energy += abs2(column[i]);
  }
  return energy;
}

class Type1Encoder {
 public:
  Type1Encoder(const Type1Book& book, int subbands, int columns, std::optional<double> layer_snr)
      : book_(book),
        subbands_(subbands),
        columns_(columns),
        ports_(book.blocks * book.length),
        widebands_(book.i11 * book.i12 * book.i13),
        layer_snr_(layer_snr),
        targets_(static_cast<std::size_t>(columns) * ports_),
        responses_(static_cast<std::size_t>(layer_snr ? book.num_beams : 1) * columns *
                   book.blocks),
        energies_(static_cast<std::size_t>(book.num_beams) * book.num_patterns),
        stacked_(static_cast<std::size_t>(book.rank) * (columns + book.rank)),
        totals_(widebands_),
        choices_(static_cast<std::size_t>(ceil_div(subbands, kLanes)) * widebands_) {}

  void encode(const Scalar* targets, BitWriter& writer, Worker& worker) {
    std::fill(totals_.begin(), totals_.end(), 0);
    for (int first = 0; first < subbands_; first += kLanes) {
      load(targets, first);
      Real* choices = &choices_[static_cast<std::size_t>(first / kLanes) * widebands_];
      if (layer_snr_) {
        score_rates(choices, *layer_snr_);
      } else {
        score_spans(choices);
      }
      worker.advance(2.0 * book_.num_beams * ports_ * columns_);
    }
    const double enough = *std::max_element(totals_.begin(), totals_.end()) * (1 - kTied);
    int i1 = 0;
    while (totals_[i1] < enough) {
      ++i1;
    }
    writer.put(i1 / (book_.i12 * book_.i13), book_.i11);
    writer.put(i1 / book_.i13 % book_.i12, book_.i12);
    writer.put(i1 % book_.i13, book_.i13);
    for (int t = 0; t < subbands_; ++t) {
      writer.put(static_cast<int>(choices_[t / kLanes * widebands_ + i1][t % kLanes]), book_.i2);
    }
  }

 private:
  Complex* target(int column) { return &targets_[static_cast<std::size_t>(column) * ports_]; }

  // Lanes past the band are zero, and so score nothing.
  void load(const Scalar* targets, int first) {
    std::fill(targets_.begin(), targets_.end(), zero());
    const Scalar* entry = targets + std::ptrdiff_t{first} * ports_ * columns_;
    for (int lane = 0; lane < std::min(kLanes, subbands_ - first); ++lane) {
      for (int port = 0; port < ports_; ++port) {
        for (int column = 0; column < columns_; ++column, ++entry) {
          target(column)[port].re[lane] = entry->real();
          target(column)[port].im[lane] = entry->imag();
        }
      }
    }
  }

  static Real magnitude(const Complex* entries, int size) {
    Real largest = 0;
    for (int i = 0; i < size; ++i) {
      largest = max(largest, max(abs(entries[i].re), abs(entries[i].im)));
    }
    return binade(largest);
  }

  static void rescale(Complex* entries, int size, const Real& factor) {
    for (int i = 0; i < size; ++i) {
      entries[i] = entries[i] * factor;
    }
  }

  // Gram-Schmidt, twice over. A column that adds no direction becomes zero.
  void orthonormalize() {
    for (int c = 0; c < columns_; ++c) {
      rescale(target(c), ports_, 1 / magnitude(target(c), ports_));
      const Real before = energy_of(target(c), ports_);
      for (int earlier = 0; earlier < 2 * c; ++earlier) {
        deflate(target(c), target(earlier % c), 1, ports_);
      }
      const Real after = energy_of(target(c), ports_);
      rescale(target(c), ports_, or_zero(less(before * kDependent, after), 1 / sqrt(after)));
    }
  }

  // (column, block): each target's response to one beam on each block.
  void respond(int beam, Complex* responses) const {
    const Scalar* weights = book_.beams + std::ptrdiff_t{beam} * book_.length;
    const Complex* block = targets_.data();
    for (int k = 0; k < columns_ * book_.blocks; ++k, block += book_.length) {
      Complex sum = zero();
      for (int e = 0; e < book_.length; ++e) {
        sum = plus_conj_product(sum, block[e], everywhere(weights[e]));
      }
      responses[k] = sum;
    }
  }

  COOPFEED_KERNEL void score_spans(Real* choices) {
    orthonormalize();
    const int blocks = book_.blocks;
    for (int beam = 0; beam < book_.num_beams; ++beam) {
      respond(beam, responses_.data());
      Real* energies = &energies_[static_cast<std::size_t>(beam) * book_.num_patterns];
      std::fill_n(energies, book_.num_patterns, energy_of(responses_.data(), columns_ * blocks));
      for (int b = 1, pair = 0; b < blocks; ++b) {
        for (int a = 0; a < b; ++a, ++pair) {
          Complex cross = zero();
          for (int k = 0; k < columns_ * blocks; k += blocks) {
            cross = plus_conj_product(cross, responses_[k + a], responses_[k + b]);
          }
          for (int p = 0; p < book_.num_patterns; ++p) {
            const Scalar& turn = turns_[pair * book_.num_patterns + p];
            energies[p] = energies[p] + cross.re * turn.real() - cross.im * turn.imag();
          }
        }
      }
    }
    for (int i1 = 0; i1 < widebands_; ++i1) {
      totals_[i1] += lane_sum(best_i2(i1, choices[i1], [&](const std::int64_t* members) {
        Real energy = 0;
        for (int l = 0; l < book_.rank; ++l) {
          energy += energies_[members[l]];
        }
        return energy;
      }));
    }
  }

  COOPFEED_KERNEL void score_rates(Real* choices, double layer_snr) {
    const int entries = columns_ * ports_;
    const Real limit = kMaxAmplitude / magnitude(targets_.data(), entries);
    rescale(targets_.data(), entries, min(std::sqrt(layer_snr), limit));
    for (int beam = 0; beam < book_.num_beams; ++beam) {
      respond(beam, &responses_[static_cast<std::size_t>(beam) * columns_ * book_.blocks]);
    }
    for (int i1 = 0; i1 < widebands_; ++i1) {
      const Real best =
          best_i2(i1, choices[i1], [&](const std::int64_t* members) { return excess(members); });
      // One logarithm serves as many lanes as the range of a double allows.
      double product = 0;
      for (int lane = 0; lane < kLanes; ++lane) {
        if (product > 1e50) {
          totals_[i1] += std::log1p(std::exchange(product, 0));
        }
        product += best[lane] + product * best[lane];
      }
      totals_[i1] += std::log1p(product);
    }
  }

  // det(I + GᴴG) − 1 for G = H·W, by Gram-Schmidt on [G; I]. Leaving out the 1 keeps the digits
  // at low SNR.
  Real excess(const std::int64_t* members) {
    const std::ptrdiff_t height = columns_ + book_.rank;
    std::array<Real, kMaxType1Rank> inverses;
    Real result = 0;
    for (int l = 0; l < book_.rank; ++l) {
      const auto member = static_cast<int>(members[l]);
      const Scalar* pattern =
          book_.patterns + std::ptrdiff_t{member % book_.num_patterns} * book_.blocks;
      const Complex* response =
          responses_.data() + std::ptrdiff_t{member / book_.num_patterns} * columns_ * book_.blocks;
      Complex* column = &stacked_[l * height];
      for (int c = 0; c < columns_; ++c) {
        Complex sum = zero();
        for (int b = 0; b < book_.blocks; ++b, ++response) {
          sum = plus_product(sum, *response, everywhere(pattern[b]));
        }
        column[c] = sum;
      }
      std::fill_n(column + columns_, l, zero());
      for (int k = 0; k < l; ++k) {
        deflate(column, &stacked_[k * height], inverses[k], columns_ + k + 1);
      }
      const Real energy = energy_of(column, columns_ + l);
      column[columns_ + l] = {1, 0};
      inverses[l] = 1 / (1 + energy);
      result += energy + result * energy;
    }
    return result;
  }

  template <class Score>
  Real best_i2(int i1, Real& choice, const Score& score_of) {
    const std::int64_t* members = book_.members + std::ptrdiff_t{i1} * book_.i2 * book_.rank;
    Real best = 0;
    choice = 0;
    for (int i2 = 0; i2 < book_.i2; ++i2, members += book_.rank) {
      const Real score = score_of(members);
      const Mask better = less(best, score * (1 - kTied));
      best = select(better, score, best);
      choice = select(better, i2, choice);
    }
    return best;
  }

  // (pair of blocks, pattern): twice the phase from one block to the other.
  static std::vector<Scalar> turns_between_blocks(const Type1Book& book) {
    std::vector<Scalar> turns;
    for (int b = 1; b < book.blocks; ++b) {
      for (int a = 0; a < b; ++a) {
        for (int p = 0; p < book.num_patterns; ++p) {
          const Scalar* pattern = book.patterns + std::ptrdiff_t{p} * book.blocks;
          turns.push_back(2.0 * std::conj(pattern[a]) * pattern[b]);
        }
      }
    }
    return turns;
  }

  Type1Book book_;
  int subbands_;
  int columns_;
  int ports_;
  int widebands_;
  std::optional<double> layer_snr_;
  std::vector<Scalar> turns_ = turns_between_blocks(book_);
  std::vector<Complex> targets_;    // (column, port)
  std::vector<Complex> responses_;  // (beam, column, block)
  std::vector<Real> energies_;      // (beam, pattern)
  std::vector<Complex> stacked_;    // (layer, row of [G; I])
  std::vector<double> totals_;      // (i1)
  std::vector<Real> choices_;       // (group of subbands, i1): the best i2
};

}  // namespace

void encode_type1(const Runner& runner, const Type1Book& book, int subbands, int columns,
                  std::optional<double> layer_snr, const Reports& reports) {
  const std::int64_t stride = std::int64_t{subbands} * book.blocks * book.length * columns;
  run_workers(runner, reports.count, [&](Worker& worker) {
    Type1Encoder encoder(book, subbands, columns, layer_snr);
    while (const auto report = worker.next_task()) {
      BitWriter writer(reports.payloads + *report * reports.bytes, reports.bytes);
      encoder.encode(reports.targets + *report * stride, writer, worker);
    }
  });
}

}  // namespace coopfeed::nr
