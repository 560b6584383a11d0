// The same sources build one module for each instruction set.
#include "bindings/common.hpp"

namespace {

// The paths that this CPU can run, fastest first. Only the portable module's answer is asked for.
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

}  // namespace

PYBIND11_MODULE(COOPFEED_MODULE, module) {
  module.def("supported_paths", supported_paths);
  coopfeed::bindings::Topic::bind_all(module);
}
