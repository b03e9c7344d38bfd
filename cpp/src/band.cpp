#include "band.hpp"

#include <algorithm>
#include <stdexcept>

#include "parallel.hpp"

namespace ckmrfast {
namespace {

// A slice ends at the first whole tree of bundles after this many entries, so its table is about 100 KB.
constexpr std::size_t kEnoughEntries = 1200;
constexpr std::size_t kEntryTerms = kBlockColumns / kTermBytes;
constexpr std::size_t kMostEntries = (1U << 16U) / kEntryTerms;
// A slice has at least this many bundles, and so a chunk has few enough trees for their sums to fit 15 bits.
constexpr std::size_t kFewestBundles = (kMostEntries - 1) / kMostBandRows;
static_assert(255 * (kMostChunkBundles / kFewestBundles + 1) < 1 << 15);

// The keys that some row has. `marks` is left with a one for each.
std::vector<std::uint16_t> distinct(std::span<const std::uint16_t> keys, std::span<std::uint16_t> marks) {
  for (const std::uint16_t key : keys) marks[key] = 1;
  std::vector<std::uint16_t> present(marks.size());
  std::size_t count = 0;
  for (std::size_t key = 0; key < marks.size(); ++key) {
    // Writing each and keeping some avoids a branch that could not be predicted. The loops below do the same.
    present[count] = static_cast<std::uint16_t>(key);
    count += marks[key];
  }
  present.resize(count);
  return present;
}

// Adds the recipe for the entries that the rows' keys call for, and turns those keys into terms. With few samples this
// is a tenth of the screen, so the loops over a pair of groups are compiled on their own.
template <bool kPaired>
void add_bundle(const Chunk& chunk, Bundle bundle, std::span<std::uint16_t> keys, Slice& slice) {
  if constexpr (kPaired) bundle = {bundle.first, 2, kLookupBytes * kLookupBytes, true};
  std::vector<std::uint16_t> term_of(bundle.keys);
  const std::vector<std::uint16_t> present = distinct(keys, term_of);

  Recipe recipe{0, 0, 2};
  const std::size_t first = chunk.starts[bundle.first];
  std::vector<std::size_t> place_of(chunk.starts[bundle.first + bundle.groups] - first);  // in the scratch
  for (const std::uint16_t key : present) {
    std::uint32_t width = 0;
    for (std::size_t k = 0; k < bundle.groups; ++k) {
      const std::size_t lookup = chunk.lookup_of(bundle, k, key);
      width += chunk.needed[lookup];
      place_of[lookup - first] = chunk.needed[lookup];
    }
    if constexpr (!kPaired) recipe.width = std::max(recipe.width, width);
  }
  for (std::size_t g = bundle.first; g < bundle.first + bundle.groups; ++g) {
    for (std::size_t lookup = chunk.starts[g]; lookup < chunk.starts[g + 1]; ++lookup) {
      if (place_of[lookup - first] == 0) continue;
      place_of[lookup - first] = ++recipe.parts * kBlockColumns;
      slice.parts.push_back(
          {static_cast<std::uint32_t>(lookup * kLookupBytes), static_cast<std::uint32_t>(g * kBlockColumns)});
    }
  }

  const std::size_t before = slice.addends.size();
  slice.addends.resize(before + present.size() * recipe.width + 1);
  for (const std::uint16_t key : present) {
    std::uint32_t* addends = &slice.addends[before + std::size_t{recipe.entries} * recipe.width];
    std::size_t width = 0;
    for (std::size_t k = 0; k < bundle.groups; ++k) {
      const std::size_t place = place_of[chunk.lookup_of(bundle, k, key) - first];
      addends[width] = static_cast<std::uint32_t>(place);
      width += place != 0 ? 1 : 0;
    }
    term_of[key] = width > 0 ? static_cast<std::uint16_t>((slice.entries + recipe.entries++) * kEntryTerms) : 0;
  }
  slice.addends.resize(before + std::size_t{recipe.entries} * recipe.width);
  slice.recipes.push_back(recipe);
  slice.entries += recipe.entries;
  for (std::uint16_t& key : keys) key = term_of[key];
}

// Lists each row's terms that are not zero, padded to whole trees. `terms` has all the rows for each bundle.
void list_terms(std::span<const std::uint16_t> terms, std::size_t rows, Slice& slice) {
  slice.trees.resize(rows);
  slice.terms.resize(rows * ceil_div(slice.recipes.size(), kTreeTerms) * kTreeTerms);
  std::uint16_t* out = slice.terms.data();
  for (std::size_t r = 0; r < rows; ++r) {
    std::size_t count = 0;
    for (std::size_t at = r; at < terms.size(); at += rows) {
      out[count] = terms[at];
      count += terms[at] != 0 ? 1 : 0;
    }
    const std::size_t trees = ceil_div(count, kTreeTerms);
    slice.trees[r] = static_cast<std::uint8_t>(trees);
    out += trees * kTreeTerms;
  }
}

}  // namespace

void check_stop(const std::atomic<bool>* stop) {
  if (stop != nullptr && stop->load(std::memory_order_relaxed)) throw std::runtime_error("the screen was stopped");
}

std::size_t most_band_rows(const Bounds& bounds) {
  constexpr std::size_t kMostTerms = std::size_t{1} << 24U;
  std::size_t bundles = 1;
  for (const Chunk& chunk : bounds.chunks) bundles += chunk.bundles.size();
  return std::clamp(kMostTerms / bundles, kMostBandRows / 8, kMostBandRows);
}

std::size_t tile_rows(std::size_t rows, std::size_t threads) {
  const std::size_t least = Screen::kBandRows;
  return std::clamp(ceil_div(rows, 2 * std::max<std::size_t>(threads, 1) * least) * least, least, kMostBandRows);
}

Band::Band(const Bounds& bounds, const Kernel& kernel, std::uint32_t begin, std::uint32_t end)
    : bounds_(bounds), kernel_(kernel), begin_(begin), rows_(end - begin), table_(1), sums_(rows_) {
  table_[0].calls.fill(255);
}

std::vector<Slice> Band::plan(const Chunk& chunk) {
  std::vector<Slice> slices;
  std::vector<std::uint16_t> terms;
  for (std::size_t b = 0; b < chunk.bundles.size();) {
    Slice& slice = slices.emplace_back();
    terms.clear();
    for (; b < chunk.bundles.size() && slice.entries + rows_ <= kMostEntries; ++b) {
      if (slice.entries >= kEnoughEntries && slice.recipes.size() % kTreeTerms == 0) break;
      terms.resize(terms.size() + rows_);
      const auto own = std::span(terms).last(rows_);
      chunk.read_keys(b, begin_, own);
      const Bundle& bundle = chunk.bundles[b];
      bundle.paired ? add_bundle<true>(chunk, bundle, own, slice) : add_bundle<false>(chunk, bundle, own, slice);
      scratch_.resize(std::max<std::size_t>(scratch_.size(), slice.recipes.back().parts + 1));
    }
    list_terms(terms, rows_, slice);
    table_.resize(std::max(table_.size(), slice.entries));
  }
  return slices;
}

void Band::add_chunk(std::size_t c, std::size_t block, Tally& tally) {
  const Chunk& chunk = bounds_.chunks[c];
  if (c == plans_.size()) plans_.push_back(plan(chunk));
  auto* table = reinterpret_cast<std::uint8_t*>(table_.data());
  for (const Slice& slice : plans_[c]) {
    kernel_.tabulate({.recipes = slice.recipes.data(),
                      .bundles = slice.recipes.size(),
                      .parts = slice.parts.data(),
                      .addends = slice.addends.data(),
                      .lookups = reinterpret_cast<const std::uint8_t*>(chunk.lookups.data()),
                      .classes = reinterpret_cast<const std::uint8_t*>(&chunk.calls[block * chunk.groups]),
                      .scratch = reinterpret_cast<std::uint8_t*>(scratch_.data()),
                      .entries = table + kBlockColumns});
    kernel_.bound({.rows = tally.alive.size(),
                   .trees = slice.trees.data(),
                   .terms = slice.terms.data(),
                   .table = table,
                   .alive = tally.alive.data(),
                   .sums = reinterpret_cast<std::uint16_t*>(sums_.data()),
                   .first_slice = &slice == &plans_[c].front(),
                   .last_slice = &slice == &plans_[c].back(),
                   .first_chunk = c == 0,
                   .weight = chunk.weight,
                   .offsets = chunk.offsets[block].slots.data(),
                   .limits = &chunk.limits[begin_],
                   .totals = reinterpret_cast<std::int32_t*>(tally.totals.data())});
  }
}

void Band::candidates(std::size_t first_block, std::size_t column_begin, const std::atomic<bool>* stop,
                      std::vector<Pair>& out) {
  const std::size_t count = std::min(kBlocks, bounds_.blocks - first_block);
  for (std::size_t b = 0; b < count; ++b) {
    tallies_[b].alive.assign(std::min(rows_, (first_block + b + 1) * kBlockColumns - begin_), 1);
    tallies_[b].totals.resize(rows_);
  }
  for (std::size_t c = 0; c < bounds_.chunks.size(); ++c) {
    check_stop(stop);
    for (std::size_t b = 0; b < count; ++b) {
      Tally& tally = tallies_[b];
      if (std::ranges::find(tally.alive, 1) != tally.alive.end()) add_chunk(c, first_block + b, tally);
    }
  }
  for (std::size_t b = 0; b < count; ++b) collect(first_block + b, tallies_[b], column_begin, out);
}

void Band::collect(std::size_t block, const Tally& tally, std::size_t column_begin, std::vector<Pair>& out) const {
  const std::size_t first = block * kBlockColumns;
  for (std::uint32_t r = 0; r < tally.alive.size(); ++r) {
    if (tally.alive[r] == 0) continue;
    const std::int32_t limit = bounds_.chunks.back().limits[begin_ + r];
    for (std::size_t slot = 0; slot < kBlockColumns; ++slot) {
      if (tally.totals[r].slots[slot] < limit) continue;
      const std::size_t j = first + bounds_.column_of_slot[slot];
      if (j > begin_ + r && j >= column_begin && j < bounds_.samples) {
        out.push_back({begin_ + r, static_cast<std::uint32_t>(j), 0});
      }
    }
  }
}

}  // namespace ckmrfast
