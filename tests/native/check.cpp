// The search, the generator and the SVD against plain scalar arithmetic. The arguments name
// the screening kernels that this CPU must be found to run, fastest first, or "none".
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <random>
#include <string>
#include <vector>

#include "linalg/subspace.hpp"
#include "linalg/svd.hpp"
#include "screens/choice.hpp"
#include "search/aligned.hpp"
#include "search/clustering.hpp"
#include "search/search.hpp"
#include "tally.hpp"

namespace {

using coopfeed::Scalar;
using Numbers = std::vector<Scalar>;

constexpr double kTolerance = 1e-13;
constexpr std::int64_t kQueries = 13;

struct Checker : Tally {
  Numbers gaussians(std::int64_t count) {
    std::normal_distribution<double> normal;
    Numbers values(count);
    for (Scalar& value : values) {
      value = {normal(random), normal(random)};
    }
    return values;
  }

  // Isotropic, clustered around one subspace, and extreme (antenna selections and DFT columns,
  // with many duplicates), in turn.
  Numbers bases(std::int64_t count, int rows, int cols, const Numbers& centre) {
    Numbers values = gaussians(count * rows * cols);
    for (std::int64_t n = 0, at = 0; n < count; ++n) {
      for (int entry = 0; entry < rows * cols; ++entry, ++at) {
        const int row = entry / cols;
        const auto column = static_cast<int>((n / 4 + entry % cols) % rows);
        if (n % 4 == 1) {
          values[at] = centre[entry] + 1e-4 * values[at];
        } else if (n % 4 == 2) {
          values[at] = row == column ? 1 : 0;
        } else if (n % 4 == 3) {
          values[at] = std::polar(1.0, 2 * std::acos(-1.0) * row * column / rows);
        }
      }
    }
    coopfeed::orthonormalize_batch(runner, values.data(), count, rows, cols, values.data());
    return values;
  }

  coopfeed::Runner runner{2, {}};
  std::mt19937 random{1};  // NOLINT(bugprone-random-generator-seed): repeatable on purpose
};

double distance(const Scalar* w, const Scalar* f, int rows, int cols) {
  Numbers rest(f, f + std::ptrdiff_t{rows} * cols);
  for (int pair = 0; pair < cols * cols; ++pair) {
    Scalar overlap = 0;
    for (int i = 0; i < rows; ++i) {
      overlap += std::conj(w[i * cols + pair / cols]) * f[i * cols + pair % cols];
    }
    for (int i = 0; i < rows; ++i) {
      rest[i * cols + pair % cols] -= w[i * cols + pair / cols] * overlap;
    }
  }
  double energy = 0;
  for (const Scalar& entry : rest) {
    energy += std::norm(entry);
  }
  return std::sqrt(energy);
}

void check_search(Checker& checker, int rows, int cols, std::int64_t size) {
  using coopfeed::Objective;
  const std::ptrdiff_t entries = std::ptrdiff_t{rows} * cols;
  const Numbers centre = checker.gaussians(entries);
  const Numbers words = checker.bases(size, rows, cols, centre);
  const Numbers queries = checker.bases(kQueries, rows, cols, centre);
  std::vector<std::vector<double>> costs(kQueries);
  for (std::int64_t q = 0; q < kQueries; ++q) {
    for (std::int64_t n = 0; n < size; ++n) {
      costs[q].push_back(distance(&words[n * entries], &queries[q * entries], rows, cols));
    }
  }

  const coopfeed::Source source{rows, cols, 0, size, words.data(), 0};
  const auto method = coopfeed::method_for(Objective::kDistance, rows, cols);
  const coopfeed::Index flat = coopfeed::build_index(checker.runner, source, method);
  const coopfeed::Index pruned = rows <= 6 ? coopfeed::build_pruned_index(checker.runner, source)
                                           : coopfeed::Index(flat.encoding);
  for (const coopfeed::Index* index : {&flat, rows <= 6 ? &pruned : &flat, {}}) {
    for (const int k : {1, 5}) {
      std::vector<std::int64_t> best(kQueries * k);
      std::vector<double> cost(best.size());
      coopfeed::search(checker.runner, source, index,
                       {queries.data(), kQueries, cols, Objective::kDistance},
                       {best.data(), cost.data(), k});
      for (std::int64_t q = 0; q < kQueries; ++q) {
        std::vector<double> sorted = costs[q];
        std::partial_sort(sorted.begin(), sorted.begin() + k, sorted.end());
        for (int i = 0; i < k; ++i) {
          const double found = costs[q].at(best[q * k + i]);
          checker.expect(std::abs(found - sorted[i]) < kTolerance, "the k nearest codewords");
          checker.expect(std::abs(found - cost[q * k + i]) < kTolerance, "their distances");
        }
        const auto first = std::find(costs[q].begin(), costs[q].end(), costs[q][best[q * k]]);
        checker.expect(first - costs[q].begin() == best[q * k],
                       "the lowest index among duplicates");
      }
    }
  }
}

// A streamed search has other screens for one query than for many.
void check_seeded(Checker& checker, int rows, int cols) {
  constexpr std::int64_t kSize = 10'000;
  constexpr std::int64_t kDistinct = 4;
  const std::ptrdiff_t entries = std::ptrdiff_t{rows} * cols;
  const coopfeed::Source source{rows, cols, 0, kSize, nullptr, 7};
  Numbers words(kSize * entries);
  coopfeed::fetch_batch(checker.runner, source, nullptr, kSize, words.data());
  const Numbers queries = checker.bases(kDistinct, rows, cols, checker.gaussians(entries));
  std::vector<std::int64_t> nearest;
  for (std::int64_t q = 0; q < kDistinct; ++q) {
    std::vector<double> costs(kSize);
    for (std::int64_t n = 0; n < kSize; ++n) {
      costs[n] = distance(&words[n * entries], &queries[q * entries], rows, cols);
    }
    nearest.push_back(std::min_element(costs.begin(), costs.end()) - costs.begin());
  }
  for (const std::int64_t count : {1, 200}) {
    Numbers repeated(count * entries);
    for (std::size_t at = 0; at < repeated.size(); ++at) {
      repeated[at] = queries[at % queries.size()];
    }
    std::vector<std::int64_t> best(count);
    std::vector<double> cost(count);
    coopfeed::search(checker.runner, source, nullptr,
                     {repeated.data(), count, cols, coopfeed::Objective::kDistance},
                     {best.data(), cost.data(), 1});
    for (std::int64_t q = 0; q < count; ++q) {
      checker.expect(best[q] == nearest[q % kDistinct], "the nearest seeded codeword");
    }
  }
}

void check_aligned(Checker& checker) {
  constexpr std::int64_t kSize = 600;
  const Numbers words = checker.bases(kSize, 6, 2, checker.gaussians(12));
  const Numbers channels = checker.gaussians(kQueries * 18);
  std::vector<std::int64_t> best(kQueries);
  std::vector<double> leakage(kQueries);
  coopfeed::search_aligned(checker.runner, {6, 2, 0, kSize, words.data(), 0}, channels.data(),
                           kQueries, 3, 2, {best.data(), leakage.data(), 1});
  using Channel = Eigen::Matrix<Scalar, 3, 6, Eigen::RowMajor>;
  using Codeword = Eigen::Matrix<Scalar, 6, 2, Eigen::RowMajor>;
  for (std::int64_t q = 0; q < kQueries; ++q) {
    double least = std::numeric_limits<double>::infinity();
    for (std::int64_t n = 0; n < kSize; ++n) {
      const auto received =
          (Channel::Map(&channels[q * 18]) * Codeword::Map(&words[n * 12])).eval();
      const double a = received.col(0).squaredNorm();
      const double b = received.col(1).squaredNorm();
      const double c = std::abs(received.col(0).dot(received.col(1)));
      least = std::min(least, (a + b) / 2 - std::hypot((a - b) / 2, c));
    }
    checker.expect(std::abs(least - leakage[q]) < kTolerance, "the least aligned leakage");
  }
}

// The value that tests/core/test_generator.py pins.
void check_generator(Checker& checker) {
  const std::int64_t index = 12345;
  Numbers codeword(18);
  coopfeed::fetch_batch(checker.runner, {6, 3, 0, 1 << 20, nullptr, 0}, &index, 1, codeword.data());
  checker.expect(std::abs(codeword[2] - Scalar(-0.03887756424221307, -0.21142254935487534)) < 1e-14,
                 "the seeded codeword");
}

void check_svd(Checker& checker, int rows, int cols) {
  using Dense = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
  const std::ptrdiff_t entries = std::ptrdiff_t{rows} * cols;
  Numbers a = checker.gaussians(kQueries * entries);
  std::fill_n(a.begin(), entries, 0);
  std::fill_n(a.begin() + entries, entries, 1);
  Numbers u(a.size());
  Numbers vh(kQueries * cols * cols);
  std::vector<double> s(kQueries * cols);
  coopfeed::svd_batch(checker.runner, a.data(), kQueries, rows, cols, coopfeed::Factors::kThin,
                      u.data(), s.data(), vh.data());
  for (std::int64_t n = 0; n < kQueries; ++n) {
    const auto left = Dense::Map(&u[n * entries], rows, cols);
    const auto right = Dense::Map(&vh[n * cols * cols], cols, cols);
    const Dense scaled = left * Eigen::VectorXd::Map(&s[n * cols], cols).asDiagonal();
    const Dense error = scaled.lazyProduct(right) - Dense::Map(&a[n * entries], rows, cols);
    checker.expect(error.norm() < kTolerance, "the factors' product");
    checker.expect(left.adjoint().lazyProduct(left).isIdentity(kTolerance), "orthonormal U");
    checker.expect(right.adjoint().lazyProduct(right).isIdentity(kTolerance), "orthonormal V");
  }
}

void check_screening(Checker& checker) {
  check_scores(checker);
  check_seeded(checker, 6, 1);
  check_seeded(checker, 6, 3);
  for (const auto& [rows, cols] :
       {std::pair{4, 1}, {4, 2}, {5, 2}, {6, 3}, {8, 4}, {16, 2}, {32, 1}, {64, 2}}) {
    for (const std::int64_t size : {7, 250, 1500}) {
      check_search(checker, rows, cols, size);
    }
  }
}

}  // namespace

int main(int argc, char** argv) try {
  namespace screens = coopfeed::screens;
  Checker checker;
  check_screening(checker);
  check_fallback(checker);
  std::vector<std::string> found;
  for (const screens::Screen& screen : screens::supported()) {
    std::printf("screening with %s\n", screen.name);
    found.emplace_back(screen.name);
    checker.expect(screens::adopt(screen.kernel), "known answers");
    check_screening(checker);
  }
  if (found.empty()) {
    found.emplace_back("none");
  }
  checker.expect(argc == 1 || std::equal(found.begin(), found.end(), argv + 1, argv + argc),
                 "the screening kernels that were named");
  check_threads(checker);
  check_aligned(checker);
  check_generator(checker);
  check_svd(checker, 3, 3);
  check_svd(checker, 6, 3);
  std::printf("%d checks held and %d did not\n", checker.passed, checker.failed);
  return checker.failed == 0 ? 0 : 1;
} catch (const std::exception& error) {
  std::puts(error.what());
  return 1;
}
