#include "bindings/common.hpp"
#include "nr/encoders.hpp"
#include "nr/type1.hpp"

namespace coopfeed::bindings {
namespace {

using NrPayloads = Array<std::uint8_t>;

nr::Shape nr_shape(const ComplexArray& targets, int n1, int n2, int beams) {
  require(n2 >= 1 && n1 >= n2 && n1 <= nr::kMaxElements / n2, "a panel");
  require(beams >= 2 && beams <= std::min(nr::kMaxBeams, n1 * n2), "beams that the panel has");
  require_shape(targets, {kAny, kAny, py::ssize_t{2} * n1 * n2, kAny});
  require(extent(targets, 3) <= nr::kMaxRank, "a lower rank");
  return {n1, n2, extent(targets, 1), extent(targets, 3), beams};
}

template <class Settings, class Encode>
NrPayloads nr_encode(Encode encode, const ComplexArray& targets, const nr::Shape& shape,
                     const Settings& settings, int bytes, int threads) {
  NrPayloads payloads({targets.shape(0), py::ssize_t{bytes}});
  const nr::Reports reports{targets.data(), targets.shape(0), payloads.mutable_data(), bytes};
  without_gil(threads, [&](const Runner& runner) { encode(runner, shape, settings, reports); });
  return payloads;
}

NrPayloads nr_enhanced_type2(const ComplexArray& targets, int n1, int n2, int beams, int taps,
                             int max_coefficients, int bytes, int threads) {
  const nr::Shape shape = nr_shape(targets, n1, n2, beams);
  require(shape.subbands <= nr::kMaxPrecoders, "fewer subbands");
  require(taps >= 1 && taps <= (shape.subbands > nr::kMaxWithoutWindow ? shape.subbands / 2
                                                                       : shape.subbands),
          "taps that the band has");
  require(max_coefficients >= (shape.rank + 1) / 2 && max_coefficients <= 1 << 15,
          "a coefficient for each layer");
  return nr_encode(nr::encode_enhanced_type2, targets, shape,
                   nr::Compression{taps, max_coefficients}, bytes, threads);
}

NrPayloads nr_type2(const ComplexArray& targets, int n1, int n2, int beams, int psk,
                    bool subband_amplitude, int fine, int bytes, int threads) {
  require(psk == 4 || psk == 8, "4-PSK or 8-PSK");
  return nr_encode(nr::encode_type2, targets, nr_shape(targets, n1, n2, beams),
                   nr::Resolution{psk, subband_amplitude, fine}, bytes, threads);
}

NrPayloads nr_type1(const ComplexArray& targets, const ComplexArray& beams,
                    const ComplexArray& patterns, const IndexArray& members,
                    std::optional<double> layer_snr, int bytes, int threads) {
  require_shape(beams, {kAny, kAny});
  require_shape(patterns, {kAny, kAny});
  require_shape(members, {kAny, kAny, kAny, kAny, kAny});
  require_shape(targets, {kAny, kAny, beams.shape(1) * patterns.shape(1), kAny});
  const nr::Type1Book book{beams.data(),       extent(beams, 0),    extent(beams, 1),
                           patterns.data(),    extent(patterns, 0), extent(patterns, 1),
                           members.data(),     extent(members, 0),  extent(members, 1),
                           extent(members, 2), extent(members, 3),  extent(members, 4)};
  require(book.rank <= nr::kMaxType1Rank, "a lower rank");
  const auto [least, most] = std::minmax_element(members.data(), members.data() + members.size());
  require(*least >= 0 && *most < beams.shape(0) * patterns.shape(0), "columns of the codebook");
  const int subbands = extent(targets, 1);
  const int columns = extent(targets, 3);
  NrPayloads payloads({targets.shape(0), py::ssize_t{bytes}});
  const nr::Reports reports{targets.data(), targets.shape(0), payloads.mutable_data(), bytes};
  without_gil(threads, [&](const Runner& runner) {
    nr::encode_type1(runner, book, subbands, columns, layer_snr, reports);
  });
  return payloads;
}

void bind_nr(py::module_& module) {
  module.def("encode_type1", nr_type1);
  module.def("encode_enhanced_type2", nr_enhanced_type2);
  module.def("encode_type2", nr_type2);
}

const Topic nr_topic{bind_nr};

}  // namespace
}  // namespace coopfeed::bindings
