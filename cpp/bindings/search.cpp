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

py::tuple search_best(const HeldSource& held, const Index* index, const ComplexArray& queries,
                      int objective_number, int k, int threads) {
  const Source& source = held.source;
  require(0 <= objective_number && objective_number <= 2 && k >= 1, "an objective and a k");
  const auto objective = static_cast<Objective>(objective_number);
  const bool weighted = objective != Objective::kDistance;
  require_shape(queries, {kAny, source.antennas, weighted ? kAny : source.rank});
  require(index == nullptr || !weighted || index->encoding.method == Method::kProjector,
          "an index of projectors");
  IndexArray best({queries.shape(0), py::ssize_t{k}});
  RealArray cost({queries.shape(0), py::ssize_t{k}});
  without_gil(threads, [&](const Runner& runner) {
    search(runner, source, index, {queries.data(), queries.shape(0), extent(queries, 2), objective},
           {best.mutable_data(), cost.mutable_data(), k});
  });
  return py::make_tuple(best, cost);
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

py::tuple aligned(const HeldSource& held, const ComplexArray& channels, int quiet, int threads) {
  require_shape(channels, {kAny, kAny, held.source.antennas});
  require(0 < quiet && quiet <= channels.shape(1) && held.source.size() > 0, "quiet directions");
  IndexArray best(channels.shape(0));
  RealArray leakage(channels.shape(0));
  without_gil(threads, [&](const Runner& runner) {
    search_aligned(runner, held.source, channels.data(), channels.shape(0), extent(channels, 1),
                   quiet, best.mutable_data(), leakage.mutable_data());
  });
  return py::make_tuple(best, leakage);
}

void bind_search(py::module_& module) {
  py::register_local_exception<BadQuery>(module, "BadQuery", PyExc_ValueError);
  py::class_<HeldSource>(module, "Source", py::module_local())
      .def_static("stored", stored_source)
      .def_static("seeded", seeded_source)
      .def("fetch", fetch)
      .def("make_index", make_index)
      .def("search", search_best)
      .def("search_aligned", aligned);
  py::class_<Index>(module, "Index", py::module_local()).doc() = "A codebook's 8-bit tiles.";
  module.def("index_bytes", index_bytes);
  module.def("search_ensemble", ensemble);
  module.attr("TIE_PLACES") = kTiePlaces;
}

const Topic search_topic{bind_search};

}  // namespace
}  // namespace coopfeed::bindings
