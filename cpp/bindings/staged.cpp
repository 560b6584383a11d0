#include "bindings/common.hpp"
#include "staged/codec.hpp"
#include "staged/tracker.hpp"

namespace coopfeed::bindings {
namespace {

using StagedBytes = Array<std::uint8_t>;

staged::Format staged_format(int rows, int rank, int bits, std::uint64_t seed) {
  require(1 <= rank && rank <= rows && rows <= 256 && bits >= 0, "a Grassmannian and its bits");
  return {rows, rank, bits, seed};
}

// Sequences that start from a copy of `states`, which `updated` holds; without any they start cold.
staged::Sequences staged_sequences(const staged::Format& format, const py::array& items,
                                   const std::optional<RealArray>& states, RealArray& updated) {
  if (!states) {
    return {items.shape(0), items.shape(1), nullptr};
  }
  require_shape(*states,
                {items.shape(0), staged::Tracker::state_size(format.rows(), format.rank())});
  updated = RealArray({states->shape(0), states->shape(1)}, states->data());
  return {items.shape(0), items.shape(1), updated.mutable_data()};
}

py::tuple staged_encode(const ComplexArray& subspaces, int bits, std::uint64_t seed, int beam,
                        bool with_codewords, int threads) {
  require_shape(subspaces, {kAny, kAny, kAny});
  require(beam >= 1, "a beam");
  const auto format = staged_format(extent(subspaces, 1), extent(subspaces, 2), bits, seed);
  const py::ssize_t count = subspaces.shape(0);
  const py::ssize_t decoded = with_codewords ? count : 0;
  StagedBytes payloads({count, py::ssize_t{format.bytes()}});
  ComplexArray codewords({decoded, subspaces.shape(1), subspaces.shape(2)});
  RealArray distances(decoded);
  without_gil(threads, [&](const Runner& runner) {
    staged::encode_batch(runner, format, beam, subspaces.data(), count, payloads.mutable_data(),
                         with_codewords ? codewords.mutable_data() : nullptr,
                         distances.mutable_data());
  });
  return py::make_tuple(payloads, distances, codewords);
}

ComplexArray staged_decode(const StagedBytes& payloads, int rows, int rank, int bits,
                           std::uint64_t seed, int threads) {
  const auto format = staged_format(rows, rank, bits, seed);
  require_shape(payloads, {kAny, format.bytes()});
  ComplexArray codewords({payloads.shape(0), py::ssize_t{rows}, py::ssize_t{rank}});
  without_gil(threads, [&](const Runner& runner) {
    staged::decode_batch(runner, format, payloads.data(), payloads.shape(0),
                         codewords.mutable_data());
  });
  return codewords;
}

py::tuple differential_encode(const ComplexArray& subspaces, const std::optional<RealArray>& states,
                              int bits, std::uint64_t seed, int beam, bool with_codewords,
                              int threads) {
  require_shape(subspaces, {kAny, kAny, kAny, kAny});
  require(beam >= 1, "a beam");
  const auto format = staged_format(extent(subspaces, 2), extent(subspaces, 3), bits, seed);
  RealArray updated;
  const auto sequences = staged_sequences(format, subspaces, states, updated);
  const py::ssize_t decoded = with_codewords ? subspaces.shape(0) : 0;
  StagedBytes payloads({subspaces.shape(0), subspaces.shape(1), py::ssize_t{format.bytes()}});
  ComplexArray codewords({decoded, subspaces.shape(1), subspaces.shape(2), subspaces.shape(3)});
  RealArray distances({decoded, subspaces.shape(1)});
  without_gil(threads, [&](const Runner& runner) {
    staged::encode_sequences(
        runner, format, beam, subspaces.data(), sequences, payloads.mutable_data(),
        with_codewords ? codewords.mutable_data() : nullptr, distances.mutable_data());
  });
  return py::make_tuple(payloads, distances, codewords, updated);
}

py::tuple differential_decode(const StagedBytes& payloads, const std::optional<RealArray>& states,
                              int rows, int rank, int bits, std::uint64_t seed, int threads) {
  const auto format = staged_format(rows, rank, bits, seed);
  require_shape(payloads, {kAny, kAny, format.bytes()});
  RealArray updated;
  const auto sequences = staged_sequences(format, payloads, states, updated);
  ComplexArray codewords(
      {payloads.shape(0), payloads.shape(1), py::ssize_t{rows}, py::ssize_t{rank}});
  without_gil(threads, [&](const Runner& runner) {
    staged::decode_sequences(runner, format, payloads.data(), sequences, codewords.mutable_data());
  });
  return py::make_tuple(codewords, updated);
}

void bind_staged(py::module_& module) {
  module.def("staged_encode", staged_encode);
  module.def("staged_decode", staged_decode);
  module.def("differential_encode", differential_encode);
  module.def("differential_decode", differential_decode);
  module.def("differential_state_size", staged::Tracker::state_size);
}

const Topic staged_topic{bind_staged};

}  // namespace
}  // namespace coopfeed::bindings
