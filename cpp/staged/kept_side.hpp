// Above half rank, a subspace is coded through its complement.
#pragma once

#include <algorithm>
#include <vector>

#include "staged/format.hpp"

namespace coopfeed::staged {

// The subspace or its complement, whichever the format codes.
class KeptSide {
 public:
  explicit KeptSide(const Format& format) : format_(format) {}

  const Scalar* of(const Scalar* subspace) {
    const int rows = format_.rows();
    const int rank = format_.rank();
    const int kept = format_.kept();
    if (kept == rank || kept == 0) {
      return subspace;
    }
    // Rotations that make the basis triangular; their inverse takes the last axes to the
    // complement.
    work_.assign(subspace, subspace + format_.entries());
    rotations_.clear();
    for (int a = 0; a < rank; ++a) {
      for (int b = a + 1; b < rows; ++b) {
        const Scalar x = work_[a * rank + a];
        const Scalar y = work_[b * rank + a];
        if (const double length = std::sqrt(std::norm(x) + std::norm(y)); length > kTiny) {
          const double size = std::sqrt(std::norm(x));
          const Scalar phase = size > kTiny * kTiny ? std::conj(x) / size : 1;
          rotations_.push_back({a, b, size / length, y * phase / length});
          rotations_.back().apply(work_.data(), rank);
        }
      }
    }
    work_.assign(static_cast<std::size_t>(rows) * kept, 0);
    for (int j = 0; j < kept; ++j) {
      work_[(rank + j) * kept + j] = 1;
    }
    std::for_each(rotations_.rbegin(), rotations_.rend(),
                  [&](const Rotation& rotation) { rotation.inverse().apply(work_.data(), kept); });
    return work_.data();
  }

 private:
  static constexpr double kTiny = 1e-50;

  const Format& format_;
  std::vector<Scalar> work_;
  std::vector<Rotation> rotations_;
};

}  // namespace coopfeed::staged
