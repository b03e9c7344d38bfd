// Groups rounded to bytes, and their classes laid out for the kernels. For samples i and j,
//
//   score <= unit * (sum over chunks of offset[j] - weight * trees) + a base that depends on i alone.
//
// At loci where most samples have one call, the offset is j's score against that call. The base is the most that i can
// add to the offsets. The trees hold j's shortfall from that most, rounded down, which is zero where i has that call.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "ckmrfast/screen.hpp"
#include "kernels/kernel.hpp"

namespace ckmrfast {

// Totals stay within plus or minus this, which leaves room in 32 bits for the limits on either side.
inline constexpr std::int32_t kLargestTotal = 1 << 29;
inline constexpr std::size_t kMostChunkBundles = 256;

using Lookup = std::array<std::uint8_t, kLookupBytes>;

struct alignas(64) BlockCalls {
  std::array<std::uint8_t, kBlockColumns> calls;
};

// One value for each column of a block, in the order of a kernel's totals.
struct alignas(64) BlockTotals {
  std::array<std::int32_t, kBlockColumns> slots;
};

// Groups whose shortfalls are added up in one byte: two with up to 16 observations, or else all those of one locus.
// A sample's key is its observation, or for a pair, the first plus 16 times the second.
struct Bundle {
  std::size_t first = 0;  // group
  std::size_t groups = 1;
  std::size_t keys = 0;
  bool paired = false;
};

// Bundles that share a scale.
struct Chunk {
  // The place among the lookups of a row with this key, in the bundle's kth group.
  [[nodiscard]] std::size_t lookup_of(const Bundle& bundle, std::size_t k, std::uint32_t key) const {
    return starts[bundle.first + k] + (bundle.paired ? (key >> (4 * k)) % kLookupBytes : key);
  }
  // Writes the keys of some samples in one bundle.
  void read_keys(std::size_t bundle, std::size_t first_sample, std::span<std::uint16_t> out) const;

  std::size_t groups = 0;
  std::vector<Bundle> bundles;
  std::int32_t weight = 0;
  // A row's lookup in group g is at starts[g] plus its observation. It is `needed` unless it is all zeros.
  std::vector<std::uint32_t> starts;
  std::vector<Lookup> lookups;
  std::vector<std::uint8_t> needed;
  std::vector<BlockCalls> calls;  // [block][group]
  // [bundle][sample], for wide loci. A pair of SNPs has its class for its observation.
  std::vector<std::vector<std::uint16_t>> keys;
  std::vector<BlockTotals> offsets;  // [block]
  // [sample]: as a row, the total below which even the best calls in all later chunks fall short of the threshold.
  std::vector<std::int32_t> limits;
};

struct Bounds {
  Bounds(const GenotypeMatrix& by_locus, std::span<const Table> tables, std::span<const WideLocus> wide,
         double threshold, const Kernel& kernel, const Execution& execution);

  std::size_t samples = 0;
  std::size_t blocks = 0;
  double unit = 1;
  std::vector<Chunk> chunks;
  std::array<std::size_t, kBlockColumns> column_of_slot{};
};

}  // namespace ckmrfast
