#include "band.hpp"

#include <algorithm>
#include <stdexcept>

#include "parallel.hpp"

namespace ckmrfast {
namespace {

// A slice ends at the first whole tree of bundles after this many entries, so its table is about 200 KB.
constexpr std::size_t kEnoughEntries = 1200;
constexpr std::size_t kEntryTerms = kBlockColumns / kTermBytes;
constexpr std::size_t kMostEntries = (1U << 16U) / kEntryTerms;

// Lists each row's terms that are not zero, padded to whole trees. `terms` has all the rows for each bundle.
void list_terms(std::span<const std::uint16_t> terms, std::size_t rows, Slice& slice) {
  slice.trees.resize(rows);
  slice.terms.resize(rows * ceil_div(slice.recipes.size(), kTreeTerms) * kTreeTerms);
  std::uint16_t* out = slice.terms.data();
  for (std::size_t r = 0; r < rows; ++r) {
    std::size_t count = 0;
    for (std::size_t at = r; at < terms.size(); at += rows) {
      // Writing every term and keeping some avoids a branch that could not be predicted.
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

std::size_t tile_rows(std::size_t rows, std::size_t threads) {
  const std::size_t least = Screen::kBandRows;
  return std::clamp(ceil_div(rows, 2 * std::max<std::size_t>(threads, 1) * least) * least, least, kMostBandRows);
}

Band::Band(const Bounds& bounds, const Kernel& kernel, std::uint32_t begin, std::uint32_t end)
    : bounds_(bounds),
      kernel_(kernel),
      begin_(begin),
      rows_(end - begin),
      table_(1),
      alive_(rows_),
      sums_(rows_),
      totals_(rows_) {
  table_[0].calls.fill(255);
}

void Band::add_bundle(const Chunk& chunk, const Bundle& bundle, std::span<std::uint16_t> keys, std::size_t& entries,
                      Slice& slice) {
  std::vector<std::uint16_t> term_of(bundle.keys);
  for (const std::uint16_t key : keys) term_of[key] = 1;
  std::vector<std::uint16_t> present(bundle.keys);
  std::size_t count = 0;
  for (std::size_t key = 0; key < bundle.keys; ++key) {
    present[count] = static_cast<std::uint16_t>(key);
    count += term_of[key];
  }

  const std::size_t first_lookup = chunk.starts[bundle.first];
  std::vector<std::uint32_t> place_of(chunk.starts[bundle.first + bundle.groups] - first_lookup);  // in the scratch
  const std::size_t room = std::max<std::size_t>(bundle.groups, 2);
  std::vector<std::uint32_t> addends(room * count);
  Recipe recipe{0, 0, 2};
  for (const std::uint16_t key : std::span(present).first(count)) {
    std::uint32_t width = 0;
    for (std::size_t k = 0; k < bundle.groups; ++k) {
      const std::size_t lookup = chunk.lookup_of(bundle, k, key);
      if (chunk.needed[lookup] == 0) continue;
      std::uint32_t& place = place_of[lookup - first_lookup];
      if (place == 0) {
        place = ++recipe.parts * kBlockColumns;
        slice.parts.push_back({static_cast<std::uint32_t>(lookup * kLookupBytes),
                               static_cast<std::uint32_t>((bundle.first + k) * kBlockColumns)});
      }
      addends[recipe.entries * room + width++] = place;
    }
    recipe.width = std::max(recipe.width, width);
    term_of[key] = width > 0 ? static_cast<std::uint16_t>((entries + recipe.entries++) * kEntryTerms) : 0;
  }
  for (std::uint16_t& key : keys) key = term_of[key];

  std::size_t at = slice.addends.size();
  slice.addends.resize(at + std::size_t{recipe.entries} * recipe.width);
  for (std::size_t e = 0; e < recipe.entries; ++e) {
    for (std::size_t k = 0; k < recipe.width; ++k) slice.addends[at++] = addends[e * room + k];
  }
  slice.recipes.push_back(recipe);
  entries += recipe.entries;
  scratch_.resize(std::max<std::size_t>(scratch_.size(), recipe.parts + 1));
}

std::vector<Slice> Band::plan(const Chunk& chunk) {
  std::vector<Slice> slices;
  std::vector<std::uint16_t> terms;
  for (std::size_t b = 0; b < chunk.bundles.size();) {
    Slice& slice = slices.emplace_back();
    std::size_t entries = 1;
    terms.clear();
    for (; b < chunk.bundles.size() && entries + rows_ <= kMostEntries; ++b) {
      if (entries >= kEnoughEntries && slice.recipes.size() % kTreeTerms == 0) break;
      terms.resize(terms.size() + rows_);
      const auto own = std::span(terms).last(rows_);
      chunk.read_keys(b, begin_, own);
      add_bundle(chunk, chunk.bundles[b], own, entries, slice);
    }
    list_terms(terms, rows_, slice);
    table_.resize(std::max(table_.size(), entries));
  }
  return slices;
}

void Band::add_chunk(std::size_t c, std::size_t block, std::size_t rows) {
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
    kernel_.bound({.rows = rows,
                   .trees = slice.trees.data(),
                   .terms = slice.terms.data(),
                   .table = table,
                   .alive = alive_.data(),
                   .sums = reinterpret_cast<std::uint16_t*>(sums_.data()),
                   .first_slice = &slice == &plans_[c].front(),
                   .last_slice = &slice == &plans_[c].back(),
                   .first_chunk = c == 0,
                   .weight = chunk.weight,
                   .offsets = chunk.offsets[block].slots.data(),
                   .limits = &chunk.limits[begin_],
                   .totals = reinterpret_cast<std::int32_t*>(totals_.data())});
  }
}

void Band::candidates(std::size_t block, std::size_t column_begin, const std::atomic<bool>* stop,
                      std::vector<Pair>& out) {
  const std::size_t first = block * kBlockColumns;
  const auto alive = std::span(alive_).first(std::min(rows_, first + kBlockColumns - begin_));
  std::ranges::fill(alive, 1);
  for (std::size_t c = 0; c < bounds_.chunks.size(); ++c) {
    check_stop(stop);
    add_chunk(c, block, alive.size());
    if (std::ranges::find(alive, 1) == alive.end()) return;
  }
  for (std::uint32_t r = 0; r < alive.size(); ++r) {
    if (alive[r] == 0) continue;
    const std::int32_t limit = bounds_.chunks.back().limits[begin_ + r];
    for (std::size_t slot = 0; slot < kBlockColumns; ++slot) {
      if (totals_[r].slots[slot] < limit) continue;
      const std::size_t j = first + bounds_.column_of_slot[slot];
      if (j > begin_ + r && j >= column_begin && j < bounds_.samples) {
        out.push_back({begin_ + r, static_cast<std::uint32_t>(j), 0});
      }
    }
  }
}

}  // namespace ckmrfast
