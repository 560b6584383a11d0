#include <optional>

#include "bindings/common.hpp"
#include "link/design.hpp"
#include "link/gains.hpp"
#include "link/mmse.hpp"
#include "link/rates.hpp"

namespace coopfeed::bindings {
namespace {

Channels view_channels(const ComplexArray& array, const RealArray& gains) {
  require_shape(array, {kAny, kAny, kAny, kAny, kAny});
  const int users = extent(array, 1);
  require(array.shape(2) == users, "as many transmitters as receivers");
  require_shape(gains, {users, users});
  return {array.data(), array.shape(0), users, extent(array, 3), extent(array, 4), gains.data()};
}

PerUser<const Scalar> view_per_user(const ComplexArray& array, const Channels& channels, int rows,
                                    py::ssize_t cols = kAny) {
  require_shape(array, {channels.trials, channels.users, rows, cols});
  return {array.data(), channels.users, rows, extent(array, 3)};
}

// A new array and the kernels' view of it. One that is not wanted is empty, with a null view.
struct Output {
  Output(const Channels& channels, int rows, int cols, bool wanted = true)
      : array(std::vector<py::ssize_t>{wanted ? channels.trials : 0, channels.users, rows, cols}),
        view{wanted ? array.mutable_data() : nullptr, channels.users, rows, cols} {}
  ComplexArray array;
  PerUser<Scalar> view;
};

RealArray per_stream(const Channels& channels, int streams) {
  return RealArray(std::vector<py::ssize_t>{channels.trials, channels.users, streams});
}

py::tuple inner(const ComplexArray& array, const RealArray& gains, int precoder_width,
                int equalizer_width, bool with_equalizers, int threads) {
  const Channels channels = view_channels(array, gains);
  require(channels.users == 2 && channels.num_rx < channels.num_tx && precoder_width > 0 &&
              0 < equalizer_width && equalizer_width <= channels.num_rx &&
              precoder_width + equalizer_width <= channels.num_tx,
          "a feasible two-user system");
  const Output precoders(channels, channels.num_tx, precoder_width);
  const Output equalizers(channels, channels.num_rx, equalizer_width, with_equalizers);
  RealArray eigenvalues(std::vector<py::ssize_t>{channels.trials, 2});
  without_gil(threads, [&](const Runner& runner) {
    design_inner(runner, channels, precoders.view, equalizers.view, eigenvalues.mutable_data());
  });
  return py::make_tuple(precoders.array, equalizers.array, eigenvalues);
}

py::tuple outer(const ComplexArray& array, const RealArray& gains,
                const ComplexArray& inner_precoders,
                const std::optional<ComplexArray>& inner_equalizers, int equalizer_width,
                int streams, int threads) {
  const Channels channels = view_channels(array, gains);
  const auto given_precoders = view_per_user(inner_precoders, channels, channels.num_tx);
  const auto given_equalizers =
      inner_equalizers
          ? view_per_user(*inner_equalizers, channels, channels.num_rx, equalizer_width)
          : PerUser<const Scalar>{nullptr, channels.users, channels.num_rx, equalizer_width};
  require(channels.users > 1 && 0 < streams && streams <= given_precoders.cols &&
              streams <= equalizer_width && equalizer_width <= channels.num_rx,
          "widths that hold the streams");
  const Output precoders(channels, channels.num_tx, streams);
  const Output equalizers(channels, channels.num_rx, streams);
  const Output designed(channels, channels.num_rx, equalizer_width,
                        !inner_equalizers && equalizer_width < channels.num_rx);
  without_gil(threads, [&](const Runner& runner) {
    design_outer(runner, channels, given_precoders, given_equalizers,
                 {precoders.view, equalizers.view, designed.view});
  });
  return py::make_tuple(precoders.array, equalizers.array, designed.array);
}

// With powers: the SINR and an empty array. Without: signal and interference.
py::tuple measure(const ComplexArray& array, const RealArray& gains, const ComplexArray& precoders,
                  const ComplexArray& equalizers, const std::optional<RealArray>& powers,
                  int threads) {
  const Channels channels = view_channels(array, gains);
  const auto transmit = view_per_user(precoders, channels, channels.num_tx);
  const auto receive = view_per_user(equalizers, channels, channels.num_rx, transmit.cols);
  RealArray first = per_stream(channels, transmit.cols);
  RealArray second(std::vector<py::ssize_t>{powers ? 0 : channels.trials, channels.users,
                                            transmit.cols, channels.users});
  GainOutputs out{first.mutable_data(), second.mutable_data()};
  if (powers) {
    require_shape(*powers, {channels.trials, channels.users});
    out = {nullptr, nullptr, powers->data(), first.mutable_data()};
  }
  const bool finite = without_gil(threads, [&](const Runner& runner) {
    return measure_gains(runner, channels, transmit, receive, out);
  });
  return py::make_tuple(first, second, finite);
}

py::tuple rates(const RealArray& signal, const RealArray& interference, const RealArray& levels,
                int threads, const std::optional<RealArray>& caps) {
  require_shape(signal, {kAny, kAny, kAny});
  const bool shared = interference.ndim() == 3;
  const Sweep sweep{signal.data(),   interference.data(), shared,
                    signal.shape(0), extent(signal, 1),   extent(signal, 2),
                    levels.data(),   extent(levels, 0),   caps ? caps->data() : nullptr};
  if (caps) {
    require_shape(*caps, {sweep.trials, sweep.users});
  }
  if (shared) {
    require_shape(interference, {sweep.trials, sweep.users, sweep.users});
  } else {
    require_shape(interference, {sweep.trials, sweep.users, sweep.streams, sweep.users});
  }
  RealArray sums({levels.shape(0), signal.shape(0)});
  RealArray weakest({levels.shape(0), signal.shape(0)});
  without_gil(threads, [&](const Runner& runner) {
    sweep_rates(runner, sweep, sums.mutable_data(), weakest.mutable_data());
  });
  return py::make_tuple(sums, weakest);
}

py::tuple mmse_rates(const ComplexArray& array, const RealArray& gains,
                     const ComplexArray& precoders, const RealArray& levels, int threads) {
  const Channels channels = view_channels(array, gains);
  const auto transmit = view_per_user(precoders, channels, channels.num_tx);
  require(channels.users * transmit.cols <= kMaxSweptStreams, "fewer streams");
  const int points = extent(levels, 0);
  RealArray sums({levels.shape(0), array.shape(0)});
  RealArray weakest({levels.shape(0), array.shape(0)});
  without_gil(threads, [&](const Runner& runner) {
    sweep_mmse(runner, channels, transmit, levels.data(), points, sums.mutable_data(),
               weakest.mutable_data());
  });
  return py::make_tuple(sums, weakest);
}

py::tuple mmse(const ComplexArray& array, const RealArray& gains, const ComplexArray& precoders,
               const RealArray& powers, bool with_equalizers, int threads) {
  const Channels channels = view_channels(array, gains);
  const auto transmit = view_per_user(precoders, channels, channels.num_tx);
  require_shape(powers, {channels.trials, channels.users});
  RealArray sinr = per_stream(channels, transmit.cols);
  const Output equalizers(channels, channels.num_rx, transmit.cols, with_equalizers);
  without_gil(threads, [&](const Runner& runner) {
    receive_mmse(runner, channels, transmit, powers.data(), sinr.mutable_data(), equalizers.view);
  });
  return py::make_tuple(sinr, equalizers.array);
}

ComplexArray whiten(const ComplexArray& array, const RealArray& gains,
                    const ComplexArray& precoders, const RealArray& powers, int user, int threads) {
  const Channels channels = view_channels(array, gains);
  const auto transmit = view_per_user(precoders, channels, channels.num_tx);
  require_shape(powers, {channels.trials, channels.users});
  require(0 <= user && user < channels.users, "a user");
  ComplexArray out({array.shape(0), array.shape(3), array.shape(4)});
  without_gil(threads, [&](const Runner& runner) {
    whiten_direct(runner, channels, transmit, powers.data(), user, out.mutable_data());
  });
  return out;
}

void bind_link(py::module_& module) {
  module.def("design_inner", inner);
  module.def("design_outer", outer);
  module.def("measure", measure);
  module.def("sweep_rates", rates, py::arg(), py::arg(), py::arg(), py::arg(),
             py::arg() = py::none());
  module.def("sweep_mmse", mmse_rates);
  module.attr("MAX_SWEPT_STREAMS") = kMaxSweptStreams;
  module.def("mmse", mmse);
  module.def("whiten", whiten);
}

const Topic link_topic{bind_link};

}  // namespace
}  // namespace coopfeed::bindings
