// It is compiled once for each instruction set, into a library of its own.
#include "kernel.h"

#include <array>
#include <cstdio>

#include "model.h"

const char* dsge_evaluate(const DsgeArrays* arrays, std::int64_t task, const double* points,
                          std::int64_t count, std::int64_t dimension, double* results,
                          std::int64_t width) {
  using namespace dsge;
  thread_local std::array<char, 256> message;
  const char* failure = nullptr;
  try {
    [[maybe_unused]] const NoSubnormals no_subnormals;
    const Model model(
        Reader({arrays->integers, arrays->integer_count}, {arrays->reals, arrays->real_count}));
    const Data data{{arrays->values, arrays->value_count}, {arrays->mask, arrays->mask_count}};
    require(0 <= task && task <= static_cast<Index>(Task::kSolution), "there is no such task");
    require(dimension == model.dimension(), "a point has the wrong length");
    require(width == model.width(static_cast<Task>(task), data), "a result has the wrong length");
    for (Index at = 0; at < count; ++at) {
      const Reals point{points + at * dimension, dimension};
      model.evaluate(static_cast<Task>(task), data, point, results + at * width);
    }
  } catch (const std::bad_alloc&) {
    failure = "out of memory";
  } catch (const std::exception& error) {
    std::snprintf(message.data(), message.size(), "%s", error.what());
    failure = message.data();
  }
  Workspace::of_this_thread().trim();
  return failure;
}

int dsge_best_instructions() {
#ifdef __x86_64__
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return 0;
  const bool wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                    __builtin_cpu_supports("avx512vl");
  return wide ? 2 : 1;
#else
  return 0;
#endif
}
