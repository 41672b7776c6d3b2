// Reads the defects of a shot, from bytes or from packed bits, 64 detectors at a time.
#pragma once

#include <bit>
#include <cstdint>
#include <cstring>
#include <vector>

namespace exactqec {

static_assert(std::endian::native == std::endian::little);

// Rows of zeros and ones, or of little-endian bits with zero padding. The caller has checked that.
struct Syndromes {
  const uint8_t* data;
  size_t count;
  size_t row_bytes;
  bool packed;

  void read_defects(size_t shot, std::vector<int>& defects) const {
    defects.clear();
    const uint8_t* row = data + shot * row_bytes;
    const size_t step = packed ? 8 : 64;
    for (size_t start = 0; start < row_bytes; start += step) {
      uint64_t bits = 0;
      if (packed) {
        bits = word(row, start);
      } else if (start + 64 <= row_bytes) {
        for (size_t i = 0; i < 64; i += 8) bits |= gather_bits(load(row + start + i)) << i;
      } else {
        for (size_t i = 0; start + i < row_bytes; i += 8) {
          bits |= gather_bits(word(row, start + i)) << i;
        }
      }
      const int first = static_cast<int>(packed ? 8 * start : start);
      for (; bits != 0; bits &= bits - 1) defects.push_back(first + std::countr_zero(bits));
    }
  }

 private:
  static uint64_t load(const uint8_t* bytes) {
    uint64_t value;
    std::memcpy(&value, bytes, 8);
    return value;
  }

  // The lowest bit of each of eight bytes, as one byte.
  static uint64_t gather_bits(uint64_t bytes) { return (bytes * 0x0102040810204080) >> 56; }

  // Eight bytes of a row from `start`, with zeros past its end.
  uint64_t word(const uint8_t* row, size_t start) const {
    if (start + 8 <= row_bytes) return load(row + start);
    if (row_bytes >= 8) return load(row + row_bytes - 8) >> (8 * (start + 8 - row_bytes));
    uint64_t value = 0;
    for (size_t i = 0; i < row_bytes; ++i) value |= uint64_t{row[i]} << (8 * i);
    return value;
  }
};

}  // namespace exactqec
