#include "bindings/common.hpp"
#include "linalg/random.hpp"
#include "linalg/subspace.hpp"
#include "linalg/svd.hpp"

namespace coopfeed::bindings {
namespace {

template <class T>
py::tuple svd_of(const py::array& given, Factors factors, bool jacobi_only, int threads) {
  const auto a = py::reinterpret_borrow<Array<T>>(given);
  const int last = static_cast<int>(a.ndim()) - 1;
  const int rows = extent(a, last - 1);
  const int cols = extent(a, last);
  const int rank = std::min(rows, cols);
  const auto batch_of = [&](std::initializer_list<py::ssize_t> item) {
    std::vector<py::ssize_t> shape(a.shape(), a.shape() + last - 1);
    shape.insert(shape.end(), item);
    return shape;
  };
  const int kept = factors == Factors::kThin ? rank : 0;
  Array<T> u(batch_of({rows, factors == Factors::kFull ? rows : kept}));
  Array<PartOf<T>> s(batch_of({rank}));
  Array<T> vh(batch_of({factors == Factors::kFull ? cols : kept, cols}));
  const bool finite = without_gil(threads, [&](const Runner& runner) {
    return svd_batch(runner, a.data(), s.size() / rank, rows, cols, factors, u.mutable_data(),
                     s.mutable_data(), vh.mutable_data(), jacobi_only);
  });
  return py::make_tuple(u, s, vh, finite);
}

// The factors of (..., rows, cols) in its own type, and whether it was finite.
py::tuple svd(const py::array& a, bool full_matrices, bool compute_uv, bool jacobi_only,
              int threads) {
  require(a.ndim() >= 2, "matrices");
  const Factors vectors = full_matrices ? Factors::kFull : Factors::kThin;
  const Factors factors = compute_uv ? vectors : Factors::kNone;
  if (py::isinstance<ComplexArray>(a)) {
    return svd_of<Scalar>(a, factors, jacobi_only, threads);
  }
  if (py::isinstance<RealArray>(a)) {
    return svd_of<double>(a, factors, jacobi_only, threads);
  }
  if (py::isinstance<Array<float>>(a)) {
    return svd_of<float>(a, factors, jacobi_only, threads);
  }
  require(py::isinstance<Array<std::complex<float>>>(a), "a row-major array of floats");
  return svd_of<std::complex<float>>(a, factors, jacobi_only, threads);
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
