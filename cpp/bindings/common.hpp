// What all bindings share. The Python layer validates users' input and words the errors; the
// checks here only keep a mistake in that layer from becoming a wild memory access.
#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <complex>
#include <initializer_list>
#include <stdexcept>
#include <string>

#include "core/parallel.hpp"

namespace coopfeed::bindings {

namespace py = pybind11;

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;
using ComplexArray = Array<std::complex<double>>;
using RealArray = Array<double>;
using IndexArray = Array<std::int64_t>;

constexpr py::ssize_t kAny = -1;

inline void require(bool condition, const char* what) {
  if (!condition) {
    throw std::invalid_argument(std::string("internal error: expected ") + what);
  }
}

inline void require_shape(const py::array& array, std::initializer_list<py::ssize_t> shape) {
  require(array.ndim() == static_cast<py::ssize_t>(shape.size()), "another number of axes");
  const py::ssize_t* actual = array.shape();
  for (const py::ssize_t wanted : shape) {
    require(wanted == kAny || wanted == *actual, "another shape");
    ++actual;
  }
}

// The length of an axis of a small matrix.
inline int extent(const py::array& array, int axis) {
  require(array.shape(axis) >= 1 && array.shape(axis) <= 1 << 15, "a small, non-empty matrix");
  return static_cast<int>(array.shape(axis));
}

// Runs `kernel(runner)` without the GIL. Ctrl-C stops it on the main thread; on a pool's thread,
// the pool's cancellation does.
template <class Kernel>
auto without_gil(int threads, const Kernel& kernel) {
  require(threads >= 1, "at least one thread");
  const Runner runner{threads, [] {
                        const py::gil_scoped_acquire gil;
                        if (PyErr_CheckSignals() != 0) {
                          throw py::error_already_set();
                        }
                        py::module_::import("coopfeed._core.pool").attr("raise_if_cancelled")();
                      }};
  const py::gil_scoped_release released;
  return kernel(runner);
}

// Each file of bindings defines one of these, and the module calls them all.
class Topic {
 public:
  using Bind = void (*)(py::module_&);

  explicit Topic(Bind bind) noexcept : bind_(bind) { first_ = this; }

  static void bind_all(py::module_& module) {
    for (const Topic* topic = first_; topic != nullptr; topic = topic->next_) {
      topic->bind_(module);
    }
  }

 private:
  static inline const Topic* first_ = nullptr;
  Bind bind_;
  const Topic* next_ = first_;
};

}  // namespace coopfeed::bindings
