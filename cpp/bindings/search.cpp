#include "search/search.hpp"

#include <optional>

#include "bindings/common.hpp"
#include "search/aligned.hpp"
#include "search/clustering.hpp"

namespace coopfeed::bindings {
namespace {

// A Source that keeps its array alive.
struct HeldSource {
  Source source;
  py::object owner;
};

HeldSource stored_source(const ComplexArray& codewords) {
  require_shape(codewords, {kAny, kAny, kAny});
  return {{extent(codewords, 1), extent(codewords, 2), 0, codewords.shape(0), codewords.data(), 0},
          codewords};
}

HeldSource seeded_source(int antennas, int rank, std::uint64_t seed, std::int64_t first,
                         std::int64_t last) {
  require(0 < rank && rank <= antennas && 0 <= first && first <= last, "a valid codebook");
  return {{antennas, rank, first, last, nullptr, seed}, py::none()};
}

ComplexArray fetch(const HeldSource& held, const IndexArray& indices, int threads) {
  const Source& source = held.source;
  require_shape(indices, {kAny});
  require(std::all_of(indices.data(), indices.data() + indices.size(),
                      [&](std::int64_t i) { return source.first <= i && i < source.last; }),
          "indices within the codebook");
  ComplexArray out({indices.size(), py::ssize_t{source.antennas}, py::ssize_t{source.rank}});
  without_gil(threads, [&](const Runner& runner) {
    fetch_batch(runner, source, indices.data(), indices.size(), out.mutable_data());
  });
  return out;
}

// The float32 codewords behind screening, and the bounds on their errors, so that tests can see
// them.
py::tuple rough_codewords(int antennas, int rank, std::uint64_t seed, std::int64_t first,
                          py::ssize_t count) {
  require(0 < rank && rank <= std::min(antennas, RoughGenerator::kMostColumns) && first >= 0 &&
              first % Singles::kCount == 0 && count % Singles::kCount == 0,
          "whole groups of codewords");
  ComplexArray codewords({count, py::ssize_t{antennas}, py::ssize_t{rank}});
  RealArray errors(count);
  RoughGenerator generator(seed, antennas, rank, rank);
  Scalar* out = codewords.mutable_data();
  for (py::ssize_t done = 0; done < count; done += Singles::kCount) {
    const auto index = static_cast<std::uint64_t>(first + done);
    const auto& [entries, weights, error] = generator.codewords(index >> 32, LowWords::from(index));
    for (int lane = 0; lane < Singles::kCount; ++lane) {
      errors.mutable_data()[done + lane] = error[lane];
      for (int i = 0; i < antennas * rank; ++i) {
        const ComplexSingles& entry = entries[i % rank * antennas + i / rank];
        *out++ =
            Scalar(entry.re[lane], entry.im[lane]) * double{std::sqrt(weights[i % rank][lane])};
      }
    }
  }
  return py::make_tuple(codewords, errors);
}

Method method_of(bool weighted, int antennas, int rank) {
  return method_for(weighted ? Objective::kLeastEnergy : Objective::kDistance, antennas, rank);
}

std::int64_t index_bytes(int antennas, int rank, bool weighted) {
  const Encoding encoding(method_of(weighted, antennas, rank), antennas, rank);
  return encoding.dimension() + ceil_div<int>(sizeof(Tile), encoding.tile_size);
}

Index make_index(const HeldSource& held, bool weighted, bool pruned, int threads) {
  const Source& source = held.source;
  require(source.size() > 0, "a codeword");
  require(
      !pruned || (source.rank < source.antennas && source.first == 0 && source.last < 1LL << 32),
      "a codebook that can be pruned");
  return without_gil(threads, [&](const Runner& runner) {
    return pruned ? build_pruned_index(runner, source)
                  : build_index(runner, source, method_of(weighted, source.antennas, source.rank));
  });
}

using Ceilings = std::optional<RealArray>;

// Indices and costs (queries, k), as `fill(runner, winners)` writes them. With ceilings the search
// is of a part, and any reserves follow in further columns.
template <class Fill>
py::tuple search_outcome(py::ssize_t count, int k, const Ceilings& ceilings, int threads,
                         const Fill& fill) {
  IndexArray best({count, py::ssize_t{k}});
  RealArray cost({count, py::ssize_t{k}});
  Winners winners{best.mutable_data(), cost.mutable_data(), k};
  Reserves reserves;
  if (ceilings) {
    require_shape(*ceilings, {count});
    winners.ceilings = ceilings->data();
    winners.reserves = &reserves;
  }
  without_gil(threads, [&](const Runner& runner) { fill(runner, winners); });
  if (reserves.entries.empty()) {
    return py::make_tuple(best, cost);
  }
  py::ssize_t width = k;
  for (const Reserves::Entry& entry : reserves.entries) {
    width = std::max<py::ssize_t>(width, entry.place + 1);
  }
  const auto widened = [&](const auto& narrow, auto empty, auto member) {
    std::decay_t<decltype(narrow)> wide({count, width});
    auto* out = wide.mutable_data();
    std::fill_n(out, wide.size(), empty);
    for (py::ssize_t query = 0; query < count; ++query) {
      std::copy_n(narrow.data() + query * k, k, out + query * width);
    }
    for (const Reserves::Entry& entry : reserves.entries) {
      out[entry.query * width + entry.place] = entry.codeword.*member;
    }
    return wide;
  };
  return py::make_tuple(widened(best, -1, &Ranked::index), widened(cost, kNoCost, &Ranked::cost));
}

py::tuple search_best(const HeldSource& held, const Index* index, const ComplexArray& queries,
                      int objective_number, int k, int threads, const Ceilings& ceilings) {
  const Source& source = held.source;
  require(0 <= objective_number && objective_number <= 2 && k >= 1, "an objective and a k");
  const auto objective = static_cast<Objective>(objective_number);
  const bool weighted = objective != Objective::kDistance;
  require_shape(queries, {kAny, source.antennas, weighted ? kAny : source.rank});
  require(index == nullptr || !weighted || index->encoding.method == Method::kProjector,
          "an index of projectors");
  const QueryArray array{queries.data(), queries.shape(0), extent(queries, 2), objective};
  return search_outcome(array.count, k, ceilings, threads,
                        [&](const Runner& runner, const Winners& winners) {
                          search(runner, source, index, array, winners);
                        });
}

// Ranks each row of codewords from several parts, as the search of one part would.
py::tuple merge_parts(const IndexArray& index, const RealArray& cost, int k) {
  require_shape(index, {kAny, kAny});
  require_shape(cost, {index.shape(0), index.shape(1)});
  require(k >= 1, "a k");
  const py::ssize_t count = index.shape(0);
  const py::ssize_t width = index.shape(1);
  RealArray ceilings(count);
  std::fill_n(ceilings.mutable_data(), count, kNoCost);
  return search_outcome(count, k, ceilings, 1, [&](const Runner&, const Winners& winners) {
    Standings standings;
    for (py::ssize_t query = 0; query < count; ++query) {
      standings.reset(k);
      for (py::ssize_t at = query * width; at < (query + 1) * width; ++at) {
        if (index.data()[at] >= 0 && std::isfinite(cost.data()[at])) {
          standings.add({cost.data()[at], index.data()[at]});
        }
      }
      winners.write(query, standings);
    }
  });
}

py::tuple ensemble(const ComplexArray& queries, const Array<std::uint64_t>& seeds,
                   std::int64_t size, int threads) {
  require_shape(queries, {kAny, kAny, kAny, kAny});
  require(seeds.size() > 0 && size > 0, "a codebook");
  const Source shape{extent(queries, 2), extent(queries, 3), 0, size, nullptr, 0};
  IndexArray best({queries.shape(0), queries.shape(1)});
  RealArray cost({queries.shape(0), queries.shape(1)});
  ComplexArray codewords(std::vector(queries.shape(), queries.shape() + queries.ndim()));
  without_gil(threads, [&](const Runner& runner) {
    search_ensemble(runner, shape, seeds.data(), static_cast<int>(seeds.size()),
                    {queries.data(), best.size(), shape.rank, Objective::kDistance},
                    extent(queries, 1), {best.mutable_data(), cost.mutable_data(), 1},
                    codewords.mutable_data());
  });
  return py::make_tuple(best, cost, codewords);
}

py::tuple aligned(const HeldSource& held, const ComplexArray& channels, int quiet, int threads,
                  const Ceilings& ceilings) {
  require_shape(channels, {kAny, kAny, held.source.antennas});
  require(0 < quiet && quiet <= channels.shape(1) && held.source.size() > 0, "quiet directions");
  return search_outcome(channels.shape(0), 1, ceilings, threads,
                        [&](const Runner& runner, const Winners& winners) {
                          search_aligned(runner, held.source, channels.data(), channels.shape(0),
                                         extent(channels, 1), quiet, winners);
                        });
}

void bind_search(py::module_& module) {
  py::register_local_exception<BadQuery>(module, "BadQuery", PyExc_ValueError);
  py::class_<HeldSource>(module, "Source", py::module_local())
      .def_static("stored", stored_source)
      .def_static("seeded", seeded_source)
      .def("fetch", fetch)
      .def("make_index", make_index)
      .def("search", search_best, py::arg("index"), py::arg("queries"), py::arg("objective"),
           py::arg("k"), py::arg("threads"), py::arg("ceilings") = py::none())
      .def("search_aligned", aligned);
  py::class_<Index>(module, "Index", py::module_local()).doc() = "A codebook's 8-bit tiles.";
  module.def("index_bytes", index_bytes);
  module.def("search_ensemble", ensemble);
  module.def("rough_codewords", rough_codewords);
  module.def("merge_parts", merge_parts);
}

const Topic search_topic{bind_search};

}  // namespace
}  // namespace coopfeed::bindings
