#include "screens/choice.hpp"

#include "screens/example.hpp"

#if defined(COOPFEED_NEON) && defined(__linux__)
#include <sys/auxv.h>
#endif

namespace coopfeed::screens {

#if defined(COOPFEED_AVX2)
constexpr Screen kAvx512{"avx512", score_avx512, 1.4};
constexpr Screen kAvx512Vnni{"avx512vnni", score_avx512vnni, 2};
#elif defined(COOPFEED_NEON)
constexpr Screen kDotProduct{"dotprod", score_dotprod, 3};
#endif

std::vector<Screen> supported() {
  std::vector<Screen> screens;
#if defined(COOPFEED_SIMDE) && defined(COOPFEED_AVX2)
  screens = {kAvx512Vnni, kAvx512};
#elif defined(COOPFEED_AVX2)
  // These also ask whether the operating system saves the registers.
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw")) {
    screens.push_back(kAvx512);
    if (__builtin_cpu_supports("avx512vnni")) {
      // AMD's cores have adders to spare beside their multipliers, so there VNNI saves nothing.
      screens.insert(__builtin_cpu_is("amd") ? screens.end() : screens.begin(), kAvx512Vnni);
    }
  }
#elif defined(COOPFEED_NEON) && defined(__APPLE__)
  screens.push_back(kDotProduct);  // as all Apple Silicon has
#elif defined(COOPFEED_NEON) && defined(__linux__)
  constexpr unsigned kHasDotProduct = 1U << 20;  // HWCAP_ASIMDDP, which older headers lack
  if ((getauxval(AT_HWCAP) & kHasDotProduct) != 0) {
    screens.push_back(kDotProduct);
  }
#endif
  return screens;
}

double speedup() {
  for (const Screen& screen : supported()) {
    if (screen.kernel == active) {
      return screen.speedup;
    }
  }
  return 1;
}

bool adopt(Kernel kernel) {
  // Every branch: even and odd lengths, one segment and several, and both kinds of term.
  for (const Shape& shape : {Shape{1, 18, 0, false}, {2, 5, 2, false}, {2, 3, 1, true}}) {
    const Example example(shape, 3 * kBlock - 1);
    for (int queries = 1; queries <= kMaxQueries; ++queries) {
      if (!example.is_solved_by(kernel, queries)) {
        return false;
      }
    }
  }
  active = kernel;
  return true;
}

}  // namespace coopfeed::screens
