#include "bindings/common.hpp"
#include "cells/beams.hpp"
#include "cells/choice.hpp"
#include "cells/nearest.hpp"
#include "cells/reception.hpp"

namespace coopfeed::bindings {
namespace {

using CellShape = std::vector<py::ssize_t>;

PerUser<const Scalar> cell_view(const ComplexArray& array) {
  require_shape(array, {kAny, kAny, kAny, kAny});
  return {array.data(), extent(array, 1), extent(array, 2), extent(array, 3)};
}

cells::Cell cell_of(const ComplexArray& channels, const ComplexArray& precoders) {
  const auto heard = cell_view(channels);
  require_shape(precoders, {channels.shape(0), heard.users, heard.cols, kAny});
  return {channels.shape(0), heard, cell_view(precoders)};
}

py::tuple cell_gains(const ComplexArray& channels, const ComplexArray& precoders,
                     const ComplexArray& equalizers, int threads) {
  const cells::Cell cell = cell_of(channels, precoders);
  const int users = cell.channels.users;
  const int streams = cell.precoders.cols;
  require_shape(equalizers, {channels.shape(0), users, cell.channels.rows, streams});
  const auto filters = cell_view(equalizers);
  RealArray signal(CellShape{channels.shape(0), users, streams});
  RealArray interference(CellShape{channels.shape(0), users, streams, users});
  const bool finite = without_gil(threads, [&](const Runner& runner) {
    return cells::measure(runner, cell, filters, signal.mutable_data(),
                          interference.mutable_data());
  });
  return py::make_tuple(signal, interference, finite);
}

py::tuple cell_mmse(const ComplexArray& channels, const ComplexArray& precoders,
                    const RealArray& powers, bool cancels, bool with_equalizers, int threads) {
  const cells::Cell cell = cell_of(channels, precoders);
  const int users = cell.channels.users;
  const int num_rx = cell.channels.rows;
  const int streams = cell.precoders.cols;
  require_shape(powers, {channels.shape(0), users});
  RealArray sinr(CellShape{channels.shape(0), users, streams});
  ComplexArray filters(CellShape{with_equalizers ? channels.shape(0) : 0, users, num_rx, streams});
  const PerUser<Scalar> out{with_equalizers ? filters.mutable_data() : nullptr, users, num_rx,
                            streams};
  without_gil(threads, [&](const Runner& runner) {
    cells::receive(runner, cell, powers.data(), cancels, sinr.mutable_data(), out);
  });
  return py::make_tuple(sinr, filters);
}

cells::Bands cell_bands(const ComplexArray& channels, const Source& source) {
  require_shape(channels, {kAny, kAny, kAny, source.antennas});
  require(0 < channels.shape(1) && channels.shape(1) < 1 << 30, "subcarriers");
  require(source.last > 0, "a codebook");
  return {channels.data(), channels.shape(0), static_cast<int>(channels.shape(1)),
          extent(channels, 2)};
}

cells::Rule cell_rule(const std::string& name) {
  require(name == "gain" || name == "sic" || name == "mmse", "a rule");
  if (name == "gain") {
    return cells::Rule::kGain;
  }
  return name == "sic" ? cells::Rule::kLogDet : cells::Rule::kMmse;
}

Source cell_source(const ComplexArray& codewords) {
  require_shape(codewords, {kAny, kAny, kAny});
  return {extent(codewords, 1), extent(codewords, 2), 0, codewords.shape(0), codewords.data()};
}

RealArray cell_rates(const ComplexArray& channels, const ComplexArray& codewords,
                     const std::string& rule, double power, int threads) {
  const Source source = cell_source(codewords);
  const cells::Bands bands = cell_bands(channels, source);
  RealArray nats(CellShape{channels.shape(0), codewords.shape(0)});
  without_gil(threads, [&](const Runner& runner) {
    cells::rate_each(runner, bands, source, cell_rule(rule), power, nats.mutable_data());
  });
  return nats;
}

py::tuple cell_choose(const ComplexArray& channels, const cells::Books& books,
                      const std::string& rule, double power, int threads) {
  require(books.count > 0 && books.repeat > 0, "turns");
  const cells::Bands bands = cell_bands(channels, books.source);
  IndexArray index(channels.shape(0));
  RealArray merit(channels.shape(0));
  ComplexArray codewords(CellShape{channels.shape(0), books.source.antennas, books.source.rank});
  without_gil(threads, [&](const Runner& runner) {
    cells::choose_codewords(runner, bands, books, cell_rule(rule), power,
                            {index.mutable_data(), merit.mutable_data(), codewords.mutable_data()});
  });
  return py::make_tuple(index, merit, codewords);
}

py::tuple cell_choose_stored(const ComplexArray& channels, const ComplexArray& codewords,
                             const std::string& rule, double power, int threads) {
  return cell_choose(channels, {cell_source(codewords)}, rule, power, threads);
}

py::tuple cell_choose_seeded(const ComplexArray& channels, const Array<std::uint64_t>& seeds,
                             std::int64_t repeat, std::int64_t size, int rank,
                             const std::string& rule, double power, int threads) {
  require_shape(channels, {kAny, kAny, kAny, kAny});
  require(0 < rank && rank <= extent(channels, 3), "a rank that fits");
  const Source source{extent(channels, 3), rank, 0, size};
  return cell_choose(channels, {source, seeds.data(), seeds.size(), repeat}, rule, power, threads);
}

py::tuple cell_invert(const ComplexArray& directions, double alpha, double length, int threads) {
  const auto given = cell_view(directions);
  ComplexArray beams(CellShape{directions.shape(0), given.users, given.rows, given.cols});
  RealArray singular(directions.shape(0));
  without_gil(threads, [&](const Runner& runner) {
    cells::invert_directions(runner, directions.shape(0), given, alpha, length,
                             {beams.mutable_data(), given.users, given.rows, given.cols},
                             singular.mutable_data());
  });
  return py::make_tuple(beams, singular);
}

RealArray cell_users(const ComplexArray& directions, const RealArray& quality, int threads) {
  const auto given = cell_view(directions);
  require_shape(quality, {directions.shape(0), given.users});
  RealArray chosen(CellShape{directions.shape(0), given.rows / given.cols});
  without_gil(threads, [&](const Runner& runner) {
    cells::choose_users(runner, directions.shape(0), given, quality.data(), chosen.mutable_data());
  });
  return chosen;
}

ComplexArray cell_directions(const ComplexArray& channels, int threads) {
  require_shape(channels, {kAny, kAny, 1, kAny});
  const auto given = cell_view(channels);
  ComplexArray directions(CellShape{channels.shape(0), given.users, given.cols, 1});
  without_gil(threads, [&](const Runner& runner) {
    cells::point_along(runner, given.data, channels.shape(0) * given.users, given.cols,
                       directions.mutable_data());
  });
  return directions;
}

py::tuple cell_nearest(const ComplexArray& channels, const Array<std::uint64_t>& seeds,
                       std::int64_t repeat, int size, int threads) {
  require_shape(channels, {kAny, kAny, 1, kAny});
  const auto given = cell_view(channels);
  require_shape(seeds, {given.users, kAny});
  require(seeds.size() > 0 && repeat > 0 && 0 < size && size <= 1 << 20, "small codebooks");
  IndexArray index(CellShape{channels.shape(0), given.users});
  RealArray error(CellShape{channels.shape(0), given.users});
  ComplexArray codewords(CellShape{channels.shape(0), given.users, given.cols, 1});
  without_gil(threads, [&](const Runner& runner) {
    cells::find_nearest(runner, channels.shape(0), given,
                        {seeds.data(), seeds.shape(1), repeat, size},
                        {index.mutable_data(), error.mutable_data(), codewords.mutable_data()});
  });
  return py::make_tuple(index, error, codewords);
}

void bind_cells(py::module_& module) {
  module.def("cell_gains", cell_gains);
  module.def("cell_mmse", cell_mmse);
  module.def("choose_stored", cell_choose_stored);
  module.def("rate_each", cell_rates);
  module.def("choose_seeded", cell_choose_seeded);
  module.def("invert_directions", cell_invert);
  module.def("choose_users", cell_users);
  module.def("find_nearest", cell_nearest);
  module.def("point_along", cell_directions);
}

const Topic cells_topic{bind_cells};

}  // namespace
}  // namespace coopfeed::bindings
