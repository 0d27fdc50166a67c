// Vectors of doubles, as wide as the instruction set that this file is compiled for.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <utility>

#ifdef __SSE2__
#include <xmmintrin.h>
#endif

namespace dsge {

using Index = std::ptrdiff_t;

#if defined(__AVX512F__)
constexpr Index kLanes = 8, kRegisters = 32;
#elif defined(__AVX2__)
constexpr Index kLanes = 4, kRegisters = 16;
#elif defined(__aarch64__)
constexpr Index kLanes = 2, kRegisters = 32;
#else
constexpr Index kLanes = 2, kRegisters = 16;
#endif

using Vector = double __attribute__((vector_size(kLanes * sizeof(double))));
using Mask = decltype(Vector{} < Vector{});

inline Vector load(const double* from) {
  Vector values;
  std::memcpy(&values, from, sizeof values);
  return values;
}

inline void store(double* to, Vector values) { std::memcpy(to, &values, sizeof values); }

inline Vector broadcast(double value) { return value - Vector{}; }

inline Vector lane_numbers() {
  Vector numbers{};
  for (Index lane = 0; lane < kLanes; ++lane) numbers[lane] = static_cast<double>(lane);
  return numbers;
}

inline Mask first_lanes(Index count) {
  return lane_numbers() < broadcast(static_cast<double>(count));
}

inline double sum(Vector values) {
  double total = 0;
  for (Index lane = 0; lane < kLanes; ++lane) total += values[lane];
  return total;
}

// The lanes of `a` and `b` in turns, from lane `First` of each.
template <Index First, Index... Lane>
inline Vector interleaved(Vector a, Vector b, std::integer_sequence<Index, Lane...> /*lanes*/) {
#ifdef __clang__
  return __builtin_shufflevector(a, b, (First + Lane / 2 + Lane % 2 * kLanes)...);
#else
  return __builtin_shuffle(a, b, Mask{(First + Lane / 2 + Lane % 2 * kLanes)...});
#endif
}

// While it lives, subnormal numbers count as zero, as they do in XLA. The powers of a stable matrix
// pass through them, and some processors take a hundred times as long over each.
class NoSubnormals {
#ifdef __SSE2__
 public:
  NoSubnormals() { _mm_setcsr(before_ | kFlushAndTreatAsZero); }
  ~NoSubnormals() { _mm_setcsr(before_); }
  NoSubnormals(const NoSubnormals&) = delete;
  NoSubnormals& operator=(const NoSubnormals&) = delete;

 private:
  static constexpr unsigned kFlushAndTreatAsZero = 0x8040;
  unsigned before_ = _mm_getcsr();
#endif
};

}  // namespace dsge
