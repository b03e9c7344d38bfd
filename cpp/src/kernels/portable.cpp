#include <cstring>

#include "loops.hpp"

namespace ckmrfast {
namespace {

// Plain loops of a fixed length, most of which a compiler turns into whatever vectors the processor always has.
struct Portable {
  static constexpr std::size_t kLanes = 16;
  struct Bytes {
    std::uint8_t lanes[kLanes];
  };
  using Reals = double;
  struct Sums {
    std::uint16_t lanes[kLanes];
  };

  template <class Function>
  static Bytes each(Function function) {
    Bytes bytes;
    for (std::size_t i = 0; i < kLanes; ++i) bytes.lanes[i] = static_cast<std::uint8_t>(function(i));
    return bytes;
  }
  static Bytes broadcast(const std::uint8_t* lookup) { return load(lookup); }
  static Bytes load(const std::uint8_t* bytes) {
    return each([&](std::size_t i) { return bytes[i]; });
  }
  static void store(std::uint8_t* out, const Bytes& bytes) { std::memcpy(out, bytes.lanes, kLanes); }
  static Sums load(const std::uint16_t* in) {
    Sums sums;
    std::memcpy(sums.lanes, in, sizeof sums);
    return sums;
  }
  static void store(std::uint16_t* out, const Sums& sums) { std::memcpy(out, sums.lanes, sizeof sums); }
  static Bytes look_up(const Bytes& lookup, const Bytes& indices) {
    return each([&](std::size_t i) { return lookup.lanes[indices.lanes[i]]; });
  }
  static Bytes invert(const Bytes& bytes) {
    return each([&](std::size_t i) { return ~bytes.lanes[i]; });
  }
  static Bytes subtract_to_zero(const Bytes& a, const Bytes& b) {
    return each([&](std::size_t i) { return a.lanes[i] - (a.lanes[i] < b.lanes[i] ? a.lanes[i] : b.lanes[i]); });
  }
  static Bytes mean(const Bytes& a, const Bytes& b) {
    return each([&](std::size_t i) { return (a.lanes[i] + b.lanes[i] + 1U) / 2; });
  }
  static void add(Sums& sums, const Bytes& bytes) {
    for (std::size_t i = 0; i < kLanes; ++i) sums.lanes[i] = static_cast<std::uint16_t>(sums.lanes[i] + bytes.lanes[i]);
  }
  static bool flush(const Sums& sums, std::int32_t weight, std::int32_t limit, const std::int32_t* offsets,
                    const std::int32_t* before, std::int32_t* totals) {
    bool alive = false;
    for (std::size_t slot = 0; slot < kLanes; ++slot) {
      totals[slot] = before[slot] + offsets[slot] - weight * sums.lanes[4 * (slot % 4) + slot / 4];
      alive |= totals[slot] >= limit;
    }
    return alive;
  }
  static Bytes add_products(Bytes sums, const Bytes& bytes, std::uint32_t factors) {
    std::uint16_t words[kLanes / 2];
    std::uint16_t twos[kLanes / 2];
    std::memcpy(words, sums.lanes, kLanes);
    std::memcpy(twos, bytes.lanes, kLanes);
    // With one factor's bytes swapped, the high byte of a 16-bit product is the sum of both terms.
    const auto swapped = static_cast<std::uint16_t>(factors >> 8U);
    for (std::size_t i = 0; i < kLanes / 2; ++i) {
      words[i] = static_cast<std::uint16_t>(words[i] + (static_cast<std::uint16_t>(twos[i] * swapped) >> 8U));
    }
    std::memcpy(sums.lanes, words, kLanes);
    return sums;
  }
  static double add_product(double sum, double factor, const double* value) { return sum + factor * *value; }
  static void store(double* out, double value) { *out = value; }
};

}  // namespace

void score_portable(const double* tables, const std::uint64_t* const* first, const std::uint64_t* const* second,
                    std::size_t words, double* scores) {
  constexpr std::size_t kTogether = 8;  // independent sums, to hide the latency of an addition
  constexpr std::uint64_t kMask = 0x0303030303030303;
  for (std::size_t i = 0; i < kScoreBatch; ++i) scores[i] = 0;
  for (std::size_t w = 0; w < words; ++w, tables += std::size_t{32} * 16) {
    // Byte b of genopairs[k][i] is pair i's genopair at locus 4 * b + k.
    std::uint64_t genopairs[4][kScoreBatch];
    for (std::size_t i = 0; i < kScoreBatch; ++i) {
      for (std::size_t k = 0; k < 4; ++k) {
        genopairs[k][i] = (((first[i][w] >> (2 * k)) & kMask) << 2) | ((second[i][w] >> (2 * k)) & kMask);
      }
    }
    for (std::size_t start = 0; start < kScoreBatch; start += kTogether) {
      double sums[kTogether];
      for (std::size_t i = 0; i < kTogether; ++i) sums[i] = scores[start + i];
      for (std::size_t l = 0; l < 32; ++l) {
        const std::uint8_t* bytes = reinterpret_cast<const std::uint8_t*>(genopairs[l % 4] + start) + l / 4;
        for (std::size_t i = 0; i < kTogether; ++i) sums[i] += tables[16 * l + bytes[8 * i]];
      }
      for (std::size_t i = 0; i < kTogether; ++i) scores[start + i] = sums[i];
    }
  }
}

const Kernel kPortableKernel{"portable", Portable::kLanes, tabulate<Portable>, bound<Portable>,
                             nullptr,    score_portable,   convolve<Portable>, multiply<Portable>};

}  // namespace ckmrfast
