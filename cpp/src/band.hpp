#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <span>
#include <vector>

#include "bounds.hpp"
#include "ckmrfast/screen.hpp"

namespace ckmrfast {

// Throws std::runtime_error if the flag is given and set.
void check_stop(const std::atomic<bool>* stop);

// A block's table is made once for all the rows of a band. Beyond this many, their sums crowd it out of the L2 cache.
inline constexpr std::size_t kMostBandRows = 2048;

// Fewer on a very wide panel, since each thread holds a plan with two bytes for each row and bundle.
std::size_t most_band_rows(const Bounds& bounds);

// How many of `rows` to give a thread at a time: as many as still leaves each thread a long tile and a short one.
std::size_t tile_rows(std::size_t rows, std::size_t threads);

// Bundles whose entries are in the table together, and what a band's rows take from it. See kernel.hpp.
struct Slice {
  std::size_t entries = 1;  // with the one of no shortfall
  std::vector<Recipe> recipes;
  std::vector<Part> parts;
  std::vector<std::uint32_t> addends;
  std::vector<std::uint8_t> trees;
  std::vector<std::uint16_t> terms;
};

// The upper bounds of up to kMostBandRows rows, a few blocks of columns at a time.
class Band {
 public:
  // They go through each chunk together, so that a plan too large for any cache is fetched once for all of them.
  static constexpr std::size_t kBlocks = 4;

  Band(const Bounds& bounds, const Kernel& kernel, std::uint32_t begin, std::uint32_t end);

  // Appends the pairs whose bound reaches the threshold, in up to kBlocks blocks.
  void candidates(std::size_t first_block, std::size_t column_begin, const std::atomic<bool>* stop,
                  std::vector<Pair>& out);

 private:
  struct alignas(64) BlockSums {
    std::array<std::uint16_t, kBlockColumns> slots;
  };

  // What the chunks so far have made of one block.
  struct Tally {
    std::vector<std::uint8_t> alive;  // [row]
    std::vector<BlockTotals> totals;  // [row]
  };

  std::vector<Slice> plan(const Chunk& chunk);
  void add_chunk(std::size_t c, std::size_t block, Tally& tally);
  void collect(std::size_t block, const Tally& tally, std::size_t column_begin, std::vector<Pair>& out) const;

  const Bounds& bounds_;
  const Kernel& kernel_;
  std::uint32_t begin_;
  std::size_t rows_;
  std::vector<std::vector<Slice>> plans_;  // [chunk], as far as any block has needed
  std::vector<BlockCalls> scratch_;
  std::vector<BlockCalls> table_;  // the first entry has no shortfall, and pads a row's terms to whole trees
  std::vector<BlockSums> sums_;
  std::array<Tally, kBlocks> tallies_;
};

}  // namespace ckmrfast
