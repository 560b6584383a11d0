// The same sources build one module for each instruction set.
#include "bindings/common.hpp"
#include "screens/choice.hpp"

namespace {

// The paths that this CPU can run, fastest first. Asked only of a module that is sure to run.
std::vector<std::string> supported_paths() {
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    return {"avx2", "portable"};
  }
#elif defined(__aarch64__)
  return {"neon", "portable"};
#endif
  return {"portable"};
}

std::vector<std::string> supported_screens() {
  std::vector<std::string> names;
  for (const coopfeed::screens::Screen& screen : coopfeed::screens::supported()) {
    names.emplace_back(screen.name);
  }
  return names;
}

bool adopt_screen(const std::string& name) {
  for (const coopfeed::screens::Screen& screen : coopfeed::screens::supported()) {
    if (name == screen.name) {
      return coopfeed::screens::adopt(screen.kernel);
    }
  }
  throw std::invalid_argument("internal error: expected a screening kernel that this CPU runs");
}

}  // namespace

PYBIND11_MODULE(COOPFEED_MODULE, module) {
  module.def("supported_paths", supported_paths);
  module.def("supported_screens", supported_screens);
  module.def("adopt_screen", adopt_screen);
  coopfeed::bindings::Topic::bind_all(module);
}
