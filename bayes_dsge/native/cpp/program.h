// A model as the kernel receives it: two flat arrays, which native/program.py writes in this order.
// Every index is checked on the way in, so a damaged program is an error and never a crash.
#pragma once

#include "matrix.h"

namespace dsge {

inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

template <class Item>
struct Span {
  const Item* data = nullptr;
  Index size = 0;

  const Item& operator[](Index i) const {
    expect(0 <= i && i < size);
    return data[i];
  }
  [[nodiscard]] const Item* begin() const { return data; }
  [[nodiscard]] const Item* end() const { return data + size; }
};

using Integers = Span<std::int32_t>;
using Reals = Span<double>;

inline Matrix as_matrix(Reals values, Index rows, Index cols) {
  const Matrix A = blank(rows, cols);
  for (Index i = 0; i < rows; ++i) std::copy_n(values.data + i * cols, cols, A.begin(i));
  return A;
}

inline Matrix as_row(Reals values) { return as_matrix(values, 1, values.size); }

// Reads a program's parts in turn. An array's length comes before it, among the integers.
class Reader {
 public:
  Reader(Integers integers, Reals reals) : integers_(integers), reals_(reals) {}

  static void check(bool condition) { require(condition, "the model's program is damaged"); }

  Index count(Index most = kMostCount) {
    const Index value = take(integers_, 1)[0];
    check(0 <= value && value <= most);
    return value;
  }

  Integers indices(Index end) {
    const Integers found = take(integers_, count());
    std::uint32_t largest = 0;
    for (const std::int32_t index : found) largest = std::max<std::uint32_t>(largest, index);
    check(found.size == 0 || largest < end);
    return found;
  }

  Reals reals() { return take(reals_, count()); }

  [[nodiscard]] bool at_end() const { return integers_.size == 0 && reals_.size == 0; }

 private:
  static constexpr Index kMostCount = Index{1} << 26;

  template <class Item>
  static Span<Item> take(Span<Item>& rest, Index count) {
    check(count <= rest.size);
    const Span<Item> taken{rest.data, count};
    rest = {rest.data + count, rest.size - count};
    return taken;
  }

  Integers integers_;
  Reals reals_;
};

// The non-zeros of a matrix, each with the slot of a tape that holds its value.
struct Sparse {
  Integers rows, cols, slots;

  Sparse(Reader& reader, Index height, Index width, Index slot_count)
      : rows(reader.indices(height)),
        cols(reader.indices(width)),
        slots(reader.indices(slot_count)) {
    Reader::check(rows.size == slots.size && cols.size == slots.size);
  }

  [[nodiscard]] Matrix dense(const Matrix& values, Index size) const {
    const Matrix A = zeros(size, size);
    for (Index at = 0; at < slots.size; ++at) A(rows[at], cols[at]) = values[slots[at]];
    return A;
  }
};

}  // namespace dsge
