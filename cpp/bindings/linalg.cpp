#include "bindings/common.hpp"
#include "linalg/random.hpp"
#include "linalg/subspace.hpp"
#include "linalg/svd.hpp"

namespace coopfeed::bindings {
namespace {

py::tuple svd(const ComplexArray& a, bool full_matrices, bool compute_uv, int threads) {
  require_shape(a, {kAny, kAny, kAny});
  const py::ssize_t count = a.shape(0);
  const int rows = extent(a, 1);
  const int cols = extent(a, 2);
  const py::ssize_t rank = std::min(rows, cols);
  const py::ssize_t with_vectors = compute_uv ? count : 0;
  ComplexArray u({with_vectors, a.shape(1), full_matrices ? rows : rank});
  RealArray s({count, rank});
  ComplexArray vh({with_vectors, full_matrices ? cols : rank, a.shape(2)});
  const Factors vectors = full_matrices ? Factors::kFull : Factors::kThin;
  without_gil(threads, [&](const Runner& runner) {
    svd_batch(runner, a.data(), count, rows, cols, compute_uv ? vectors : Factors::kNone,
              u.mutable_data(), s.mutable_data(), vh.mutable_data());
  });
  return py::make_tuple(u, s, vh);
}

py::tuple orthonormal_bases(const ComplexArray& bases, int threads) {
  require_shape(bases, {kAny, kAny, kAny});
  ComplexArray out({bases.shape(0), bases.shape(1), bases.shape(2)});
  const std::int64_t first_bad = without_gil(threads, [&](const Runner& runner) {
    return orthonormalize_batch(runner, bases.data(), bases.shape(0), extent(bases, 1),
                                extent(bases, 2), out.mutable_data());
  });
  return py::make_tuple(out, first_bad);
}

py::tuple split_scale(const ComplexArray& matrices) {
  require_shape(matrices, {kAny, kAny, kAny});
  ComplexArray out({matrices.shape(0), matrices.shape(1), matrices.shape(2)});
  IndexArray exponents(matrices.shape(0));
  without_gil(1, [&](const Runner& runner) {
    split_scale_batch(runner, matrices.data(), matrices.shape(0),
                      matrices.shape(1) * matrices.shape(2), out.mutable_data(),
                      exponents.mutable_data());
  });
  return py::make_tuple(out, exponents);
}

ComplexArray gaussians(std::uint64_t seed, std::uint32_t stream, std::int64_t first,
                       py::ssize_t count, int length, int threads) {
  ComplexArray out({count, py::ssize_t{length}});
  without_gil(threads, [&](const Runner& runner) {
    gaussian_batch(runner, seed, stream, first, count, length, out.mutable_data());
  });
  return out;
}

void bind_linalg(py::module_& module) {
  module.def("svd", svd);
  module.def("orthonormalize", orthonormal_bases);
  module.def("split_scale", split_scale);
  module.def("gaussians", gaussians);
}

const Topic linalg_topic{bind_linalg};

}  // namespace
}  // namespace coopfeed::bindings
