// An expression graph as a table of instructions, run forwards for values and backwards for slopes.
#pragma once

#include "program.h"

namespace dsge {

// In the order of `symbolic.expression.NUMPY`.
enum class Operation : std::uint8_t {
  // clang-format off
  kAdd, kSub, kMul, kDiv, kPow, kMax, kMin, kLt, kLe, kEq, kKeep, kExp, kLog, kSqrt, kAbs, kSign,
  kSin, kCos, kTan, kAsin, kAcos, kAtan, kTanh, kErf, kErfc, kCount
  // clang-format on
};

inline double sign(double a) { return a == 0 || std::isnan(a) ? a : std::copysign(1.0, a); }

inline double result_of(Operation operation, double a, double b) {
  switch (operation) {
    // clang-format off
    case Operation::kAdd: return a + b;
    case Operation::kSub: return a - b;
    case Operation::kMul: return a * b;
    case Operation::kDiv: return a / b;
    case Operation::kPow: return std::pow(a, b);
    case Operation::kMax: return a > b || std::isnan(a) ? a : b;
    case Operation::kMin: return a < b || std::isnan(a) ? a : b;
    case Operation::kLt: return a < b ? 1 : 0;
    case Operation::kLe: return a <= b ? 1 : 0;
    case Operation::kEq: return a == b ? 1 : 0;
    case Operation::kKeep: return a != 0 ? b : 0;
    case Operation::kExp: return std::exp(a);
    case Operation::kLog: return std::log(a);
    case Operation::kSqrt: return std::sqrt(a);
    case Operation::kAbs: return std::abs(a);
    case Operation::kSign: return sign(a);
    case Operation::kSin: return std::sin(a);
    case Operation::kCos: return std::cos(a);
    case Operation::kTan: return std::tan(a);
    case Operation::kAsin: return std::asin(a);
    case Operation::kAcos: return std::acos(a);
    case Operation::kAtan: return std::atan(a);
    case Operation::kTanh: return std::tanh(a);
    case Operation::kErf: return std::erf(a);
    default: return std::erfc(a);
      // clang-format on
  }
}

// Of the result `v` in its arguments, by the rules of `symbolic.derivatives`.
inline std::pair<double, double> slopes_of(Operation operation, double a, double b, double v) {
  constexpr double kErfSlope = 1.1283791670955126;
  switch (operation) {
    // clang-format off
    case Operation::kAdd: return {1, 1};
    case Operation::kSub: return {1, -1};
    case Operation::kMul: return {b, a};
    case Operation::kDiv: return {1 / b, -v / b};
    case Operation::kPow: return {v != 0 ? b * v / a : b * std::pow(a, b - 1), v * std::log(a)};
    case Operation::kMax: return {b < a ? 1 : 0, a <= b ? 1 : 0};
    case Operation::kMin: return {a < b ? 1 : 0, b <= a ? 1 : 0};
    case Operation::kKeep: return {0, a != 0 ? 1 : 0};
    case Operation::kExp: return {v, 0};
    case Operation::kLog: return {1 / a, 0};
    case Operation::kSqrt: return {0.5 / v, 0};
    case Operation::kAbs: return {sign(a), 0};
    case Operation::kSin: return {std::cos(a), 0};
    case Operation::kCos: return {-std::sin(a), 0};
    case Operation::kTan: return {1 + v * v, 0};
    case Operation::kAsin: return {1 / std::sqrt(1 - a * a), 0};
    case Operation::kAcos: return {-1 / std::sqrt(1 - a * a), 0};
    case Operation::kAtan: return {1 / (1 + a * a), 0};
    case Operation::kTanh: return {1 - v * v, 0};
    case Operation::kErf: return {kErfSlope * std::exp(-a * a), 0};
    case Operation::kErfc: return {-kErfSlope * std::exp(-a * a), 0};
    default: return {0, 0};
      // clang-format on
  }
}

// Slots hold the inputs, then the constants, then each instruction's result.
class Tape {
 public:
  explicit Tape(Reader& reader)
      : inputs_(reader.count()),
        constants_(reader.reals()),
        operations_(reader.indices(static_cast<Index>(Operation::kCount))),
        first_(reader.indices(slots())),
        second_(reader.indices(slots())) {
    Reader::check(first_.size == operations_.size && second_.size == operations_.size);
  }

  [[nodiscard]] Index inputs() const { return inputs_; }
  [[nodiscard]] Index slots() const { return inputs_ + constants_.size + operations_.size; }

  // Every slot's value, given the inputs in one or two rows.
  [[nodiscard]] Matrix run(const Matrix& inputs, const Matrix& more = {}) const {
    expect(inputs.cols + more.cols == inputs_);
    const Matrix values = blank(1, slots());
    double* next = std::copy_n(inputs.data, inputs.cols, values.data);
    next = std::copy(constants_.begin(), constants_.end(), std::copy_n(more.data, more.cols, next));
    for (Index at = 0; at < operations_.size; ++at) {
      next[at] = result_of(operation(at), values[first_[at]], values[second_[at]]);
    }
    return values;
  }

  // Carries the `adjoints` of any slots back to the inputs. A cusp such as sqrt(0) gets the slope
  // 0, and a branch that is not taken is never entered, so neither spoils the other slopes.
  void run_backwards(const Matrix& values, const Matrix& adjoints) const {
    const Index start = inputs_ + constants_.size;
    for (Index at = operations_.size - 1; at >= 0; --at) {
      const double adjoint = adjoints[start + at];
      if (adjoint == 0) continue;
      const Index a = first_[at], b = second_[at];
      const auto [in_a, in_b] = slopes_of(operation(at), values[a], values[b], values[start + at]);
      if (std::isfinite(in_a)) adjoints[a] += adjoint * in_a;
      if (std::isfinite(in_b)) adjoints[b] += adjoint * in_b;
    }
  }

 private:
  [[nodiscard]] Operation operation(Index at) const {
    return static_cast<Operation>(operations_[at]);
  }

  Index inputs_;
  Reals constants_;
  Integers operations_, first_, second_;
};

inline Matrix gather(const Matrix& values, Integers slots) {
  const Matrix found = blank(1, slots.size);
  for (Index at = 0; at < slots.size; ++at) found[at] = values[slots[at]];
  return found;
}

// The adjoint of `gather`.
inline void scatter(const Matrix& adjoints, Integers slots, const Matrix& gathered) {
  for (Index at = 0; at < slots.size; ++at) adjoints[slots[at]] += gathered[at];
}

}  // namespace dsge
