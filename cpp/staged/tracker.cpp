#include "staged/tracker.hpp"

#include <algorithm>
#include <cstring>
#include <numeric>

namespace coopfeed::staged {
namespace {

constexpr int kMaxCodeBits = 10;
// Of 32 charts, how many start afresh at each level of trust.
constexpr std::array<int, 5> kFreshShares = {31, 28, 16, 4, 1};
constexpr double kFullTrust = kFreshShares.size() - 1;
constexpr double kEvenTrust = 2;
// Added under a root, it keeps a step or a drift of almost nothing from magnifying rounding.
constexpr double kFloor = 1e-6;

double mean_product(const std::vector<double>& a, const std::vector<double>& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0) / static_cast<double>(a.size());
}

void walsh_transform(std::vector<std::int64_t>& values) {
  for (std::size_t stride = 1; stride < values.size(); stride *= 2) {
    for (std::size_t i = 0; i < values.size(); i += 2 * stride) {
      for (std::size_t j = i; j < i + stride; ++j) {
        const std::int64_t difference = values[j] - values[j + stride];
        values[j] += values[j + stride];
        values[j + stride] = difference;
      }
    }
  }
}

}  // namespace

// Each mask in turn keeps the fourth moment of the words' inner products least. Odd masks make the
// code antipodal.
StepCode::StepCode(const Format& format) {
  const std::size_t parts = 2 * format.stages().size();
  if (format.bits() == 0 || format.bits() > kMaxCodeBits ||
      3 * format.bits() > 2 * static_cast<int>(parts)) {
    return;
  }
  std::vector<std::int64_t> sums(std::size_t{1} << format.bits());
  std::vector<std::int64_t> growth(sums.size());
  for (std::size_t part = 0; part < parts; ++part) {
    std::transform(sums.begin(), sums.end(), growth.begin(),
                   [](std::int64_t sum) { return sum * sum * sum; });
    walsh_transform(growth);
    std::uint32_t best = 1;
    for (std::uint32_t mask = 3; mask < growth.size(); mask += 2) {
      best = growth[mask] < growth[best] ? mask : best;
    }
    masks_.push_back(best);
    for (std::size_t word = 0; word < sums.size(); ++word) {
      sums[word] += static_cast<std::int64_t>(sign(word, part));
    }
  }
}

Tracker::Tracker(const Format& format, const StepCode& code)
    : format_(format),
      code_(code),
      shrink_(1 - std::exp2(-format.bits() / std::max<double>(1, format.stages().size()))),
      frame_(static_cast<std::size_t>(format.rows()) * format.rows()),
      drift_(2 * format.stages().size()),
      heading_(drift_),
      step_(drift_) {
  reset();
}

std::int64_t Tracker::state_size(int rows, int rank) {
  return std::int64_t{sizeof(Counters) / sizeof(double)} + std::int64_t{2} * rows * rows +
         std::int64_t{4} * rank * (rows - rank);
}

void Tracker::reset() {
  counters_ = {};
  forget();
  open_slot();
}

void Tracker::forget() {
  counters_ = {counters_.slot, counters_.trust, 0, 0, 0, 0};
  std::fill(frame_.begin(), frame_.end(), 0);
  for (std::size_t i = 0; i < frame_.size(); i += format_.rows() + 1) {
    frame_[i] = 1;
  }
  std::fill(drift_.begin(), drift_.end(), 0);
  std::fill(heading_.begin(), heading_.end(), 0);
}

void Tracker::open_slot() {
  tree_ = {hash(format_.key(kSlots), static_cast<std::uint64_t>(counters_.slot)), false,
           shrink_ > 0 ? 3 * format_.rows() / shrink_ * std::exp(counters_.zoom) : 0};
}

void Tracker::load(const double* state) {
  std::memcpy(&counters_, state, sizeof counters_);
  state += sizeof counters_ / sizeof(double);
  std::copy_n(state, drift_.size(), drift_.begin());
  std::copy_n(state + drift_.size(), drift_.size(), heading_.begin());
  std::copy_n(state + 2 * drift_.size(), 2 * frame_.size(),
              reinterpret_cast<double*>(frame_.data()));
  open_slot();
}

void Tracker::save(double* state) const {
  std::memcpy(state, &counters_, sizeof counters_);
  state = std::copy(drift_.begin(), drift_.end(), state + sizeof counters_ / sizeof(double));
  state = std::copy(heading_.begin(), heading_.end(), state);
  std::copy_n(reinterpret_cast<const double*>(frame_.data()), 2 * frame_.size(), state);
}

int Tracker::fresh_charts() const {
  if (counters_.slot == 0 || format_.bits() == 0 || step_.empty()) {
    return format_.charts();
  }
  const int share = kFreshShares.at(static_cast<std::size_t>(counters_.trust));
  return format_.bits() == 1 ? 0 : std::max(1, format_.charts() * share / 32);
}

bool Tracker::confident() const { return counters_.trust == kFullTrust; }

double Tracker::amplitude(std::size_t part) const {
  return (hash(tree_.key, part) >> 63 == 0 ? 1 : -1) / std::sqrt(tree_.focus);
}

void Tracker::advance(const std::uint8_t* payload, Scalar* codeword) {
  double& trust = counters_.trust;
  if (static_cast<int>(read_bits(payload, 0, format_.chart_bits())) < fresh_charts()) {
    format_.read(format_.tree(), payload, rotations_);
    forget();
    trust = counters_.slot == 0 ? kEvenTrust : std::clamp(trust - 1, 0.0, kEvenTrust);
  } else {
    read_step(payload);
    adapt();
    trust = std::min(trust + 1, kFullTrust);
  }
  for (const Rotation& rotation : rotations_) {
    rotation.apply(frame_.data(), format_.rows());
  }
  if (codeword != nullptr) {
    write_codeword(codeword);
  }
  predict();
  ++counters_.slot;
  open_slot();
}

void Tracker::read_step(const std::uint8_t* payload) {
  if (!code_.used()) {
    format_.read(tree_, payload, rotations_, step_.data());
    return;
  }
  const std::uint64_t word = read_bits(payload, 0, format_.bits());
  rotations_.clear();
  std::size_t part = 0;
  for (const Stage& stage : format_.stages()) {
    const double re = amplitude(part) * code_.sign(word, part);
    const double im = amplitude(part + 1) * code_.sign(word, part + 1);
    rotations_.push_back(Rotation::with_tangent(stage.kept_row, stage.row, re, im));
    step_[part++] = std::copysign(1.0, re);
    step_[part++] = std::copysign(1.0, im);
  }
}

// Steps of the right size are uncorrelated: short ones keep their direction and long ones turn
// back. A step from the tree also tells by its own length, as in Jayant's quantizer. Steps that
// keep following the drift show smooth fading, and raise the gain of the prediction.
void Tracker::adapt() {
  Counters& c = counters_;
  const double power = mean_product(step_, step_) + kFloor;
  const double length = std::sqrt(power);
  const double agreement = mean_product(step_, heading_) / length;
  const double along = mean_product(step_, drift_) / length /
                       std::sqrt(mean_product(drift_, drift_) + kFloor / tree_.focus);
  const double youth = 4 / (4 + c.age);
  c.trend += 0.2 * (agreement - c.trend);
  const double lag = std::clamp(c.trend / shrink_, -1.0, 1.0);
  const double growth = (0.4 + youth) * agreement + 3 * shrink_ * lag * lag * lag;
  const double change = code_.used()
                            ? shrink_ * youth * youth - growth
                            : (0.55 + 0.45 * youth) * std::log((0.785 - 0.375 * shrink_) / power) -
                                  1.5 * (1 - shrink_) * growth;
  const auto parts = static_cast<double>(step_.size());
  c.zoom = std::clamp(c.zoom + change * parts / (parts + 6), -3.0, 20.0);
  c.gain = std::clamp(c.gain + 0.06 * (along - 0.1 * shrink_), 0.0, shrink_);
  ++c.age;
  for (std::size_t part = 0; part < step_.size(); ++part) {
    const Rotation& rotation = rotations_[part / 2];
    const double sine = part % 2 == 0 ? rotation.sin.real() : rotation.sin.imag();
    drift_[part] = 0.9 * drift_[part] + sine;
    heading_[part] = step_[part] / length;
  }
}

void Tracker::write_codeword(Scalar* out) const {
  const std::ptrdiff_t rows = format_.rows();
  for (std::ptrdiff_t i = 0; i < rows; ++i) {
    for (int j = 0; j < format_.rank(); ++j) {
      *out++ = std::conj(frame_[(format_.first_axis() + j) * rows + i]);
    }
  }
}

void Tracker::predict() {
  if (counters_.gain == 0) {
    return;
  }
  const double* drift = drift_.data();
  for (const Stage& stage : format_.stages()) {
    Rotation::with_tangent(stage.kept_row, stage.row, counters_.gain * drift[0],
                           counters_.gain * drift[1])
        .apply(frame_.data(), format_.rows());
    drift += 2;
  }
}

}  // namespace coopfeed::staged
