#include <algorithm>

#include "bindings/common.hpp"
#include "steered/steer.hpp"

namespace coopfeed::bindings {
namespace {

Array<std::uint8_t> steered_choices(const ComplexArray& codewords, const RealArray& lengths,
                                    const RealArray& growth, const RealArray& blur,
                                    double least_step, const ComplexArray& heard,
                                    const ComplexArray& cross, const ComplexArray& visible,
                                    const RealArray& vacancy, const RealArray& price,
                                    const IndexArray& active, int beam, int threads) {
  require_shape(codewords, {kAny, kAny, kAny, kAny});
  const int width = kSteeringPhases * extent(codewords, 1);
  const int num_tx = extent(codewords, 2);
  const int streams = extent(codewords, 3);
  require(extent(codewords, 1) % kLanes == 0 && width <= 256,
          "whole groups of choices that fit a byte");
  require_shape(lengths, {kAny, width});
  const int stages = extent(lengths, 0);
  require_shape(growth, {stages, width});
  require_shape(blur, {stages});
  require_shape(heard, {kAny, kAny, streams});
  const py::ssize_t count = heard.shape(0);
  const int num_rx = extent(heard, 1);
  require_shape(cross, {count, num_rx, num_tx});
  require_shape(visible, {count, num_tx, streams});
  require_shape(vacancy, {count, num_rx});
  require_shape(price, {count});
  require_shape(active, {count});
  require(std::all_of(active.data(), active.data() + count,
                      [&](std::int64_t sent) { return sent >= 1 && sent <= streams; }),
          "active streams that exist");
  require(beam >= 1 && least_step <= 1, "a beam and a range of steps");

  const SteeringTree tree{
      codewords.data(),     lengths.data(), growth.data(), blur.data(), least_step,
      extent(codewords, 0), stages,         width,         num_tx,      streams};
  const Victims victims{heard.data(), cross.data(),  visible.data(), vacancy.data(),
                        price.data(), active.data(), count,          num_rx};
  Array<std::uint8_t> choices({count, py::ssize_t{stages}});
  std::uint8_t* out = choices.mutable_data();
  without_gil(threads, [&](const Runner& runner) { steer(runner, tree, victims, beam, out); });
  return choices;
}

void bind_steered(py::module_& module) { module.def("steer", steered_choices); }

const Topic steered_topic{bind_steered};

}  // namespace
}  // namespace coopfeed::bindings
