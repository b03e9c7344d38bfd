// The inner loops, one set for each instruction set.
//
// The files that implement these are compiled with wider instructions than the rest. They must not
// instantiate anything from the standard library, or the linker could hand their copy to a processor that
// cannot run it.
#pragma once

#include <cstddef>
#include <cstdint>

#if defined(__x86_64__) || defined(_M_X64)
#define CKMRFAST_X86
#elif defined(__aarch64__) || defined(_M_ARM64)
#define CKMRFAST_NEON
#endif

namespace ckmrfast {

// A sample's class in a group (see groups.hpp) is a 4-bit index into a 16-byte lookup.
inline constexpr std::size_t kLookupBytes = 16;
inline constexpr std::size_t kBlockColumns = 64;  // samples compared with one row at a time: a cache line of bytes
inline constexpr std::size_t kTreeTerms = 8;      // averaged in 8 bits before widening
inline constexpr std::size_t kTermBytes = 8;      // a term's unit: the most by which an x86 address can scale an index
inline constexpr std::size_t kScoreBatch = 64;    // pairs scored exactly at a time
inline constexpr std::size_t kTaps = 17;          // coefficients convolved at a time
inline constexpr std::size_t kConvolveStep = 32;  // outputs computed at a time
inline constexpr std::size_t kProductRows = 4;    // of a matrix product, computed at a time
inline constexpr std::size_t kProductColumns = 32;

// One lookup, applied to a block's classes in one group. Both are offsets in bytes.
struct Part {
  std::uint32_t lookup;
  std::uint32_t classes;
};

// How to make the entries of one bundle of groups: each is the sum of `width` parts, and at least two.
struct Recipe {
  std::uint32_t parts;
  std::uint32_t entries;
  std::uint32_t width;
};

// An entry has a byte for each column of a block: 255 less the shortfall (see bounds.hpp) of some rows in a bundle.
struct TabulateTask {
  const Recipe* recipes;
  std::size_t bundles;
  const Part* parts;             // [bundle][part]
  const std::uint32_t* addends;  // [bundle][entry][width]: offsets in the scratch
  const std::uint8_t* lookups;
  const std::uint8_t* classes;  // 64-byte aligned, as are the next two
  std::uint8_t* scratch;        // a block of zeros, and then room for one bundle's parts
  std::uint8_t* entries;
};

// One slice of a chunk, for a band of rows against one block of columns. A term is an entry that a row needs.
struct BoundTask {
  std::size_t rows;
  const std::uint8_t* trees;   // [row]: its terms, over kTreeTerms
  const std::uint16_t* terms;  // [row][term]: offsets in the table, over kTermBytes
  const std::uint8_t* table;   // 64-byte aligned, as are the sums, offsets and totals
  std::uint8_t* alive;         // [row]
  std::uint16_t* sums;         // [row][kBlockColumns]: carried from one slice to the next
  bool first_slice;
  bool last_slice;
  // The rest serve the last slice.
  bool first_chunk;
  std::int32_t weight;          // below 2^15
  const std::int32_t* offsets;  // [kBlockColumns]
  const std::int32_t* limits;   // [row]
  std::int32_t* totals;         // [row][kBlockColumns]
};

struct Kernel {
  const char* name;
  // Widening deals a vector's bytes out like cards: total `k * lanes / 4 + i` belongs to column `4 * i + k`.
  std::size_t lanes;
  void (*tabulate)(const TabulateTask& task);
  // Adds each live row's trees to its sums. A tree is the mean of eight shortfalls, rounded down at every level. The
  // last slice adds the offsets less weight x the sums to the totals, and a row lives on if one reaches its limit.
  void (*bound)(const BoundTask& task);
  // Unless null, it puts the tables of words x 32 loci, 16 values each, into the order that `score` reads.
  void (*arrange)(double* tables, std::size_t words);
  // Exact scores of kScoreBatch pairs of packed rows. The tables are 64-byte aligned.
  void (*score)(const double* tables, const std::uint64_t* const* first, const std::uint64_t* const* second,
                std::size_t words, double* scores);
  // out[i] = sum over t of taps[t] * in[i - t], for i below count, a multiple of kConvolveStep.
  void (*convolve)(const double* in, const double* taps, std::size_t count, double* out);
  // A matrix product of bytes up to 8, two terms at a step. `rows` is [step][row], each holding its two bytes twice.
  // `columns` is [step][column][2] and `out` is [row][column], both 64-byte aligned.
  void (*multiply)(const std::uint32_t* rows, const std::uint8_t* columns, std::size_t steps, std::uint16_t* out);
};

extern const Kernel kPortableKernel;
#ifdef CKMRFAST_X86
extern const Kernel kAvx2Kernel;
extern const Kernel kAvx512Kernel;
#endif
#ifdef CKMRFAST_NEON
extern const Kernel kNeonKernel;
#endif

const Kernel& select_kernel();

// Look-ups of doubles gain nothing from vectors of 128 bits, so NEON shares this.
void score_portable(const double* tables, const std::uint64_t* const* first, const std::uint64_t* const* second,
                    std::size_t words, double* scores);

}  // namespace ckmrfast
