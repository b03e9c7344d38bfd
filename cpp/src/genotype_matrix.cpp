#include "ckmrfast/genotype_matrix.hpp"

#include <algorithm>
#include <bit>
#include <cstring>
#include <limits>
#include <stdexcept>

#include "pages.hpp"
#include "parallel.hpp"

namespace ckmrfast {
namespace {

static_assert(std::endian::native == std::endian::little, "packed bytes are copied straight into words");

constexpr std::uint64_t kAllNoCalls = ~std::uint64_t{0};
constexpr std::uint64_t kLowBits = 0x5555555555555555;

// Counts the calls whose low bit is set in `bits(word)`. It needs no special instruction and vectorises. Each step
// adds up as many words as its fields can hold, so the later steps are seldom taken.
template <class Function>
std::uint32_t count_calls(std::size_t words, Function bits) {
  constexpr std::size_t kRun = 20;  // of three words each, so that a byte holds at most 240
  const auto widen = [](std::uint64_t twos) {
    const std::uint64_t fours = (twos & 0x3333333333333333) + ((twos >> 2) & 0x3333333333333333);
    return (fours + (fours >> 4)) & 0x0f0f0f0f0f0f0f0f;
  };
  const auto total = [](std::uint64_t bytes) {
    const std::uint64_t shorts = (bytes & 0x00ff00ff00ff00ff) + ((bytes >> 8) & 0x00ff00ff00ff00ff);
    return static_cast<std::uint32_t>(shorts * 0x0001000100010001 >> 48);
  };
  const auto low = [&](std::size_t w) { return bits(w) & kLowBits; };
  const std::size_t third = words / 3;
  std::uint64_t rest = 0;
  for (std::size_t w = 3 * third; w < words; ++w) rest += low(w);
  std::uint32_t count = total(widen(rest));
  for (std::size_t start = 0; start < third; start += kRun) {
    std::uint64_t bytes = 0;
    for (std::size_t w = start; w < std::min(start + kRun, third); ++w) {
      bytes += widen(low(w) + low(third + w) + low(2 * third + w));
    }
    count += total(bytes);
  }
  return count;
}

// A cache line's worth of words. Working on whole lines lets the loops vectorise, and wastes none of what is fetched.
constexpr std::size_t kLineWords = 8;
using Line = std::array<std::uint64_t, kLineWords>;

// Transposes each of eight squares of 32 x 32 calls, side by side, by swapping ever smaller off-diagonal blocks.
template <std::size_t kHalf = 16, std::uint64_t kMask = 0x00000000ffffffff>
void transpose_squares(std::array<Line, 32>& lines) {
  for (std::size_t start = 0; start < 32; start += 2 * kHalf) {
    for (std::size_t i = start; i < start + kHalf; ++i) {
      for (std::size_t w = 0; w < kLineWords; ++w) {
        const std::uint64_t swap = ((lines[i][w] >> (2 * kHalf)) ^ lines[i + kHalf][w]) & kMask;
        lines[i][w] ^= swap << (2 * kHalf);
        lines[i + kHalf][w] ^= swap;
      }
    }
  }
  if constexpr (kHalf > 1) transpose_squares<kHalf / 2, kMask ^ (kMask << kHalf)>(lines);
}

std::size_t checked_size(std::size_t size) {
  if (size > std::numeric_limits<std::int32_t>::max()) throw std::length_error("too many rows or columns");
  return size;
}

}  // namespace

GenotypeMatrix::GenotypeMatrix(std::size_t rows, std::size_t columns)
    : rows_(checked_size(rows)),
      columns_(checked_size(columns)),
      stride_(ceil_div(columns, kCallsPerWord)),
      words_(large_vector(rows * stride_, kAllNoCalls)) {}

GenotypeMatrix GenotypeMatrix::from_packed(std::span<const std::uint8_t> bytes, std::size_t rows, std::size_t columns) {
  const std::size_t width = ceil_div(checked_size(columns), 4);
  if (bytes.size() != checked_size(rows) * width) throw std::invalid_argument("the bytes do not match the shape");
  GenotypeMatrix matrix(rows, columns);
  const std::size_t last = columns % kCallsPerWord;
  for (std::size_t r = 0; r < rows && width > 0; ++r) {
    std::uint64_t* words = matrix.words_.data() + r * matrix.stride_;
    std::memcpy(words, bytes.data() + r * width, width);
    if (last != 0) words[matrix.stride_ - 1] |= kAllNoCalls << (2 * last);
  }
  return matrix;
}

void GenotypeMatrix::to_packed(std::span<std::uint8_t> bytes) const {
  const std::size_t width = ceil_div(columns_, 4);
  if (bytes.size() != rows_ * width) throw std::invalid_argument("the bytes do not match the shape");
  for (std::size_t r = 0; r < rows_ && width > 0; ++r) std::memcpy(bytes.data() + r * width, row(r), width);
}

void GenotypeMatrix::check(std::size_t row, std::size_t column) const {
  if (row >= rows_ || column > columns_) throw std::out_of_range("an index is outside the genotype matrix");
}

unsigned GenotypeMatrix::at(std::size_t row, std::size_t column) const {
  check(row, column + 1);
  return static_cast<unsigned>(words_[row * stride_ + column / kCallsPerWord] >> (2 * (column % kCallsPerWord))) & 3U;
}

void GenotypeMatrix::set(std::size_t row, std::size_t column, unsigned call) {
  if (call > kNoCall) throw std::invalid_argument("a call is 0, 1, 2 or 3");
  const std::uint64_t change = at(row, column) ^ call;
  words_[row * stride_ + column / kCallsPerWord] ^= change << (2 * (column % kCallsPerWord));
}

Counts GenotypeMatrix::counts(std::size_t row) const {
  check(row);
  const std::uint64_t* a = this->row(row);
  const std::uint32_t low = count_calls(stride_, [&](std::size_t w) { return a[w]; });
  const std::uint32_t high = count_calls(stride_, [&](std::size_t w) { return a[w] >> 1; });
  const std::uint32_t both = count_calls(stride_, [&](std::size_t w) { return a[w] & (a[w] >> 1); });
  const auto slots = static_cast<std::uint32_t>(stride_ * kCallsPerWord);
  const auto padding = slots - static_cast<std::uint32_t>(columns_);
  return {slots - low - high + both, low - both, high - both, both - padding};
}

std::uint32_t GenotypeMatrix::shared_calls(std::size_t first, std::size_t second) const {
  check(std::max(first, second));
  const std::uint64_t* a = row(first);
  const std::uint64_t* b = row(second);
  return count_calls(stride_, [&](std::size_t w) { return ~((a[w] & (a[w] >> 1)) | (b[w] & (b[w] >> 1))); });
}

GenotypeMatrix GenotypeMatrix::transposed() const {
  GenotypeMatrix result(columns_, rows_);
  constexpr std::size_t kTile = kLineWords * kCallsPerWord;
  std::array<std::array<Line, kCallsPerWord>, kLineWords> tile{};
  for (std::size_t top = 0; top < rows_; top += kTile) {
    const std::size_t squares = ceil_div(std::min(kTile, rows_ - top), kCallsPerWord);
    for (std::size_t left = 0; left < columns_; left += kTile) {
      const std::size_t word = left / kCallsPerWord;
      const std::size_t words = std::min(kLineWords, stride_ - word);
      for (std::size_t r = 0; r < squares * kCallsPerWord; ++r) {
        Line& line = tile[r / kCallsPerWord][r % kCallsPerWord];
        if (top + r >= rows_) {
          line.fill(kAllNoCalls);
        } else {
          for (std::size_t w = 0; w < kLineWords && w < words; ++w) line[w] = row(top + r)[word + w];
        }
      }
      for (std::size_t s = 0; s < squares; ++s) transpose_squares(tile[s]);
      for (std::size_t c = 0; c < std::min(kTile, columns_ - left); ++c) {
        std::uint64_t* out = &result.words_[(left + c) * result.stride_ + top / kCallsPerWord];
        for (std::size_t s = 0; s < squares; ++s) out[s] = tile[s][c % kCallsPerWord][c / kCallsPerWord];
      }
    }
  }
  return result;
}

GenotypeMatrix GenotypeMatrix::take_rows(std::span<const std::uint32_t> indices) const {
  GenotypeMatrix result(indices.size(), columns_);
  for (std::size_t r = 0; r < indices.size(); ++r) {
    check(indices[r]);
    std::copy_n(row(indices[r]), stride_, result.words_.data() + r * stride_);
  }
  return result;
}

}  // namespace ckmrfast
