// The kernel as a call of XLA's foreign function interface. Points may have any leading axes.
#include "kernel.h"
#include "xla/ffi/api/ffi.h"

namespace ffi = xla::ffi;

namespace {

template <ffi::DataType Type>
std::int64_t size(const ffi::Buffer<Type>& buffer) {
  return static_cast<std::int64_t>(buffer.element_count());
}

ffi::Error evaluate(ffi::Buffer<ffi::S32> integers, ffi::Buffer<ffi::F64> reals,
                    ffi::Buffer<ffi::F64> values, ffi::Buffer<ffi::PRED> mask,
                    ffi::Buffer<ffi::F64> points, std::int64_t task,
                    ffi::ResultBuffer<ffi::F64> results) {
  const auto given = points.dimensions(), wanted = results->dimensions();
  if (given.size() == 0 || given.size() != wanted.size() ||
      !std::equal(given.begin(), given.end() - 1, wanted.begin())) {
    return ffi::Error::InvalidArgument("the points and the results differ in shape");
  }
  const DsgeArrays arrays{integers.typed_data(),
                          size(integers),
                          reals.typed_data(),
                          size(reals),
                          values.typed_data(),
                          size(values),
                          static_cast<const std::uint8_t*>(mask.untyped_data()),
                          size(mask)};
  const std::int64_t count = size(*results) / std::max<std::int64_t>(wanted.back(), 1);
  const char* message = dsge_evaluate(&arrays, task, points.typed_data(), count, given.back(),
                                      results->typed_data(), wanted.back());
  return message == nullptr ? ffi::Error::Success() : ffi::Error::InvalidArgument(message);
}

}  // namespace

DSGE_EXPORT XLA_FFI_Error* dsge_xla_handler(XLA_FFI_CallFrame* frame) {
  static const auto* handler = ffi::Ffi::Bind()
                                   .Arg<ffi::Buffer<ffi::S32>>()
                                   .Arg<ffi::Buffer<ffi::F64>>()
                                   .Arg<ffi::Buffer<ffi::F64>>()
                                   .Arg<ffi::Buffer<ffi::PRED>>()
                                   .Arg<ffi::Buffer<ffi::F64>>()
                                   .Attr<std::int64_t>("task")
                                   .Ret<ffi::Buffer<ffi::F64>>()
                                   .To(evaluate)
                                   .release();
  return handler->Call(frame);
}
