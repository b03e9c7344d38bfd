#include "bounds.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <type_traits>
#include <utility>

#include "groups.hpp"
#include "parallel.hpp"
#include "random.hpp"

namespace ckmrfast {
namespace {

// A byte has 255 steps; aligning the commonest entry uses the rest.
constexpr double kSteps = 255 - kTreeTerms;
constexpr double kLargestWeight = 4096;
// Values that differ by less than this many steps differ only by rounding, and need no lookup.
constexpr double kFlat = 1e-6;

// What a sample's observation brings in one group, or its observations in several. Whole numbers of a fine unit,
// rounded up, fit one vector where doubles would take two.
struct alignas(16) RowValues {
  std::int32_t base = 0;    // as a row: the value of no shortfall
  std::int32_t best = 0;    // as a row: the most that any column can score
  std::int32_t offset = 0;  // as a column
  std::int32_t padding = 0;

  RowValues operator+(const RowValues& other) const {
    return {base + other.base, best + other.best, offset + other.offset, padding + other.padding};
  }
};

// A row's base and best.
struct Reach {
  double base = 0;
  double best = 0;
};

// Adds up the first `columns` samples of one block. `observations(g)` points to theirs in a group.
template <class Observations>
void add_up(const Chunk& chunk, const std::vector<RowValues>& values, Observations observations, std::size_t columns,
            RowValues* sums) {
  constexpr std::size_t kTogether = 6;  // groups, so that a sum is loaded and stored once for all of them
  const RowValues nothing;
  const std::array<std::remove_cvref_t<decltype(*observations(0))>, kBlockColumns> zeros{};
  for (std::size_t first = 0; first < chunk.groups; first += kTogether) {
    std::array<const RowValues*, kTogether> own{};
    std::array<decltype(observations(0)), kTogether> seen{};
    for (std::size_t t = 0, g = first; t < kTogether; ++t, ++g) {
      own[t] = g < chunk.groups ? &values[chunk.starts[g]] : &nothing;
      seen[t] = g < chunk.groups ? observations(g) : zeros.data();
    }
    for (std::size_t c = 0; c < columns; ++c) {
      RowValues sum = sums[c];
      for (std::size_t t = 0; t < kTogether; ++t) sum = sum + own[t][seen[t][c]];
      sums[c] = sum;
    }
  }
}

// std::ceil is a call into the maths library on the oldest x86-64.
std::int32_t round_up(double value) {
  const auto whole = static_cast<std::int32_t>(value);
  return whole + (whole < value ? 1 : 0);
}

// Combines values by halves, so that no step waits for the one before.
template <std::size_t kCount, class Function>
double fold(const std::array<double, kCount>& values, Function combine) {
  std::array<double, kCount / 2> half{};
  for (std::size_t i = 0; i < half.size(); ++i) half[i] = combine(values[i], values[i + half.size()]);
  if constexpr (kCount > 2) return fold(half, combine);
  return half[0];
}

// One row's values in a group, less the offsets. A class that no sample has is treated as the commonest.
struct Gains {
  Gains(const GroupOutline& group, ByClass values) {
    for (std::size_t c = 0; c < kLookupBytes; ++c) by_class[c] = values[c] - group.offset[c];
    for (std::uint32_t unseen = ~group.seen & 0xffffU; unseen != 0; unseen &= unseen - 1) {
      values[std::countr_zero(unseen)] = values[group.commonest];
      by_class[std::countr_zero(unseen)] = by_class[group.commonest];
    }
    const auto greater = [](double a, double b) { return a > b ? a : b; };
    least = fold(by_class, [](double a, double b) { return a < b ? a : b; });
    most = fold(by_class, greater);
    best = fold(values, greater);
  }

  ByClass by_class;
  double least;
  double most;
  double best;  // with its offset
};

// Fills in a lookup, and returns the value of no shortfall. The commonest column lands exactly on a multiple of eight,
// so it costs no rounding here or in a tree.
double quantise(const Gains& gains, std::size_t commonest, double step, Lookup& lookup) {
  const double anchor = gains.by_class[commonest];
  const double per_step = 1 / step;
  const double anchor_byte = static_cast<double>(kTreeTerms) * round_up((gains.most - anchor) * per_step / kTreeTerms);
  std::array<std::int32_t, kLookupBytes> steps{};
  for (std::size_t c = 0; c < kLookupBytes; ++c) {
    steps[c] = static_cast<std::int32_t>(anchor_byte - (gains.by_class[c] - anchor) * per_step);
  }
  for (std::size_t c = 0; c < kLookupBytes; ++c) lookup[c] = static_cast<std::uint8_t>(std::min(steps[c], 255));
  return anchor + anchor_byte * step;
}

// The shortfall that a byte should just hold. A larger one is cut down to it, which loosens the bound, and so does a
// coarse step. Together they cost least when about one in 150 is cut, so this tries some pairs of samples.
template <class Group>
double usual_range(const Chunk& chunk, std::span<const Group> groups, std::span<const GroupOutline> outlines,
                   std::size_t samples) {
  constexpr std::size_t kRows = 768;
  constexpr std::size_t kColumns = 4;
  constexpr std::size_t kOneIn = 150;
  Random random(0, 0);
  const auto draw = [&] { return static_cast<std::size_t>(random.uniform() * static_cast<double>(samples)); };
  std::vector<double> found;
  for (std::size_t turn = 0; turn < kRows && samples > 0; ++turn) {
    const std::size_t b = turn % chunk.bundles.size();
    const Bundle& bundle = chunk.bundles[b];
    std::uint16_t key = 0;
    chunk.read_keys(b, draw(), {&key, 1});
    const std::size_t column = draw();
    std::array<double, kColumns> shortfalls{};
    bool needed = false;
    for (std::size_t k = 0, g = bundle.first; k < bundle.groups; ++k, ++g) {
      const Gains gains(outlines[g], groups[g].values(chunk.lookup_of(bundle, k, key) - chunk.starts[g]));
      needed |= gains.most > gains.least;
      for (std::size_t i = 0; i < kColumns; ++i) {
        const std::size_t j = std::min(column ^ i, samples - 1);
        shortfalls[i] +=
            gains.most - gains.by_class[chunk.calls[j / kBlockColumns * chunk.groups + g].calls[j % kBlockColumns]];
      }
    }
    if (needed) found.insert(found.end(), shortfalls.begin(), shortfalls.end());
  }
  // Where the alleles are so rare that few rows were needed, no one group is cut.
  if (found.size() < kOneIn) found.push_back(std::ranges::max(outlines, {}, &GroupOutline::range).range);
  const auto cut = found.begin() + static_cast<std::ptrdiff_t>(found.size() / (kOneIn + 1));
  std::ranges::nth_element(found, cut, std::greater{});
  return *cut;
}

template <class Group>
void lay_out(Chunk& chunk, std::span<const Group> groups, const Bounds& bounds) {
  chunk.groups = groups.size();
  chunk.starts = {0};
  for (const Group& group : groups) {
    chunk.starts.push_back(chunk.starts.back() + static_cast<std::uint32_t>(group.observations()));
  }
  chunk.calls.resize(bounds.blocks * groups.size());
  constexpr std::size_t kTogether = 8;  // blocks, so that a SNP is read in whole cache lines
  for (std::size_t start = 0; start < bounds.blocks; start += kTogether) {
    for (std::size_t g = 0; g < groups.size(); ++g) {
      for (std::size_t block = start; block < std::min(start + kTogether, bounds.blocks); ++block) {
        groups[g].lay_out(block * kBlockColumns, bounds.samples, chunk.calls[block * groups.size() + g].calls.data());
      }
    }
  }
  if constexpr (std::is_same_v<Group, Plane>) {
    for (const Bundle& bundle : chunk.bundles) {
      const Plane& plane = groups[bundle.first];
      auto& keys = chunk.keys.emplace_back(plane.row_observations(), plane.row_observations() + bounds.samples);
      if (!bundle.paired) continue;
      const std::uint16_t* second = groups[bundle.first + 1].row_observations();
      for (std::size_t s = 0; s < keys.size(); ++s)
        keys[s] = static_cast<std::uint16_t>(keys[s] + kLookupBytes * second[s]);
    }
  }
}

// Fills in all of a chunk but its limits, and returns each sample's sums as a row.
template <class Group>
std::vector<Reach> fill(Chunk& chunk, std::span<const Group> groups, std::span<const Bundle> bundles,
                        const Bounds& bounds) {
  groups = groups.first(bundles.back().first + bundles.back().groups).subspan(bundles.front().first);
  chunk.bundles.assign(bundles.begin(), bundles.end());
  for (Bundle& bundle : chunk.bundles) bundle.first -= bundles.front().first;
  lay_out(chunk, groups, bounds);

  std::vector<GroupOutline> outlines(groups.size());
  std::ranges::transform(groups, outlines.begin(), &Group::outline);
  const double range = usual_range<Group>(chunk, groups, outlines, bounds.samples);
  chunk.weight = std::max(1, round_up(range / kSteps / (bounds.unit / kTreeTerms)));
  const double step = chunk.weight * bounds.unit / kTreeTerms;
  double fine = 0;  // the unit of RowValues
  for (const GroupOutline& outline : outlines) fine += (2 * outline.magnitude + kTreeTerms * step) / (1 << 30);

  chunk.lookups.resize(chunk.starts.back());
  chunk.needed.resize(chunk.starts.back());
  std::vector<RowValues> rows(chunk.starts.back());
  for (std::size_t g = 0; g < groups.size(); ++g) {
    for (std::size_t o = 0, at = chunk.starts[g]; o < groups[g].observations(); ++o, ++at) {
      if (!groups[g].occurs(o)) continue;
      const Gains gains(outlines[g], groups[g].values(o));
      const bool needed = gains.most - gains.least > kFlat * step;
      chunk.needed[at] = needed ? 1 : 0;
      const double base = needed ? quantise(gains, outlines[g].commonest, step, chunk.lookups[at]) : gains.most;
      rows[at] = {round_up(base / fine), round_up(gains.best / fine),
                  round_up(outlines[g].offset[groups[g].class_of(o)] / fine)};
    }
  }

  chunk.offsets.resize(bounds.blocks);
  std::vector<Reach> reaches(bounds.samples);
  for (std::size_t block = 0; block < bounds.blocks; ++block) {
    const std::size_t first = block * kBlockColumns;
    const std::size_t columns = std::min(kBlockColumns, bounds.samples - first);
    const auto observations = [&](std::size_t g) {
      if constexpr (std::is_same_v<Group, Plane>) {
        return groups[g].row_observations() + first;
      } else {
        return std::as_const(chunk).calls[block * chunk.groups + g].calls.data();
      }
    };
    std::array<RowValues, kBlockColumns> sums{};
    add_up(chunk, rows, observations, columns, sums.data());
    for (std::size_t slot = 0; slot < kBlockColumns; ++slot) {
      const std::size_t c = bounds.column_of_slot[slot];
      chunk.offsets[block].slots[slot] = round_up(sums[c].offset * fine / bounds.unit);
      if (c < columns) reaches[first + c] = {sums[c].base * fine, sums[c].best * fine};
    }
  }
  return reaches;
}

// `sums` holds each chunk's sums for each sample.
void set_limits(Bounds& bounds, const std::vector<std::vector<Reach>>& sums, double threshold) {
  std::vector<double> reach(bounds.samples);  // the bases of the chunks so far, and the best of those to come
  for (const auto& chunk : sums) {
    for (std::size_t s = 0; s < bounds.samples; ++s) reach[s] += chunk[s].best;
  }
  for (std::size_t c = 0; c < sums.size(); ++c) {
    bounds.chunks[c].limits.resize(bounds.samples);
    for (std::size_t s = 0; s < bounds.samples; ++s) {
      reach[s] += sums[c][s].base - sums[c][s].best;
      const double limit = std::floor((threshold - reach[s]) / bounds.unit);
      bounds.chunks[c].limits[s] =
          static_cast<std::int32_t>(std::clamp<double>(limit, -kLargestTotal, 2.0 * kLargestTotal));
    }
  }
}

template <class Group>
std::vector<Bundle> bundle_up(const std::vector<Group>& groups) {
  const auto opens = [&](std::size_t g) { return g >= groups.size() || groups[g].opens_locus(); };
  std::vector<Bundle> bundles;
  for (std::size_t g = 0; g < groups.size(); g += bundles.back().groups) {
    Bundle& bundle = bundles.emplace_back(Bundle{g, 1, groups[g].observations(), false});
    while (!opens(g + bundle.groups)) ++bundle.groups;
    if (bundle.groups > 1 || g + 1 == groups.size() || !opens(g + 2)) continue;
    // With more keys than this, too few rows of a band would share an entry.
    if (std::max(bundle.keys, groups[g + 1].observations()) <= kLookupBytes)
      bundle = {g, 2, kLookupBytes * kLookupBytes, true};
  }
  return bundles;
}

// The end of a chunk is a chance to give up a row, and costs about as much as 12 bundles.
std::vector<std::span<const Bundle>> split_into_chunks(std::span<const Bundle> bundles) {
  constexpr std::size_t kChances = 4;
  constexpr std::size_t kStep = 2 * kTreeTerms;  // the usual slice
  const std::size_t size = std::clamp(ceil_div(bundles.size(), kChances * kStep) * kStep, 6 * kStep, kMostChunkBundles);
  std::vector<std::span<const Bundle>> chunks;
  for (std::size_t first = 0; first < bundles.size(); first += size) {
    chunks.push_back(bundles.subspan(first, std::min(size, bundles.size() - first)));
  }
  return chunks;
}

}  // namespace

void Chunk::read_keys(std::size_t bundle, std::size_t first_sample, std::span<std::uint16_t> out) const {
  if (!keys.empty()) {
    std::copy_n(&keys[bundle][first_sample], out.size(), out.begin());
    return;
  }
  const std::size_t radix = bundles[bundle].paired ? kLookupBytes : 0;
  for (std::size_t done = 0; done < out.size();) {
    const std::size_t sample = first_sample + done;
    const BlockCalls* own = &calls[sample / kBlockColumns * groups + bundles[bundle].first];
    const std::uint8_t* low = &own->calls[sample % kBlockColumns];
    const std::uint8_t* high = &own[bundles[bundle].groups - 1].calls[sample % kBlockColumns];
    const std::size_t count = std::min(out.size() - done, kBlockColumns - sample % kBlockColumns);
    for (std::size_t i = 0; i < count; ++i) out[done + i] = static_cast<std::uint16_t>(low[i] + radix * high[i]);
    done += count;
  }
}

Bounds::Bounds(const GenotypeMatrix& by_locus, std::span<const Table> tables, std::span<const WideLocus> wide,
               double threshold, const Kernel& kernel, const Execution& execution)
    : samples(by_locus.columns()), blocks(ceil_div(samples, kBlockColumns)) {
  const std::vector<Snp> snps = describe_snps(by_locus, tables, execution);
  const std::vector<SnpPair> pairs = pair_up(snps);
  const std::vector<Plane> planes = split_into_planes(wide, execution);

  const std::vector<Bundle> snp_bundles = bundle_up(pairs);
  const std::vector<Bundle> wide_bundles = bundle_up(planes);

  double widest = 0;
  double magnitude = 0;
  const auto take_in = [&](const auto& groups, const std::vector<Bundle>& bundles) {
    for (const Bundle& bundle : bundles) {
      double range = 0;
      for (const auto& group : std::span(groups).subspan(bundle.first, bundle.groups)) {
        range += group.range();
        magnitude += group.magnitude();
      }
      widest = std::max(widest, range);
    }
  };
  take_in(pairs, snp_bundles);
  take_in(planes, wide_bundles);
  // The finest step at which weights fit their 15 bits and totals their 29.
  const double reach = magnitude + 1.1 * widest * static_cast<double>(snp_bundles.size() + wide_bundles.size());
  unit = kTreeTerms * std::max({widest / kSteps / kLargestWeight, reach / kTreeTerms / (kLargestTotal / 2.0), 1e-100});

  for (std::size_t slot = 0; slot < kBlockColumns; ++slot) {
    const std::size_t lane = slot % kernel.lanes;
    const std::size_t quarter = kernel.lanes / 4;
    column_of_slot[slot] = slot - lane + 4 * (lane % quarter) + lane / quarter;
  }
  const auto snp_chunks = split_into_chunks(snp_bundles);
  const auto wide_chunks = split_into_chunks(wide_bundles);
  chunks.resize(snp_chunks.size() + wide_chunks.size());
  std::vector<std::vector<Reach>> sums(chunks.size());
  parallel_for(chunks.size(), 1, execution, [&](std::size_t c, std::size_t) {
    sums[c] = c < snp_chunks.size() ? fill<SnpPair>(chunks[c], pairs, snp_chunks[c], *this)
                                    : fill<Plane>(chunks[c], planes, wide_chunks[c - snp_chunks.size()], *this);
  });
  // Padding columns start too low to keep a row alive.
  for (std::size_t slot = 0; slot < kBlockColumns && blocks > 0; ++slot) {
    if ((blocks - 1) * kBlockColumns + column_of_slot[slot] >= samples) {
      chunks[0].offsets.back().slots[slot] = -2 * kLargestTotal;
    }
  }
  // The slack covers floating-point rounding in the bound and in the exact score.
  const auto count = static_cast<double>(pairs.size() + planes.size());
  set_limits(*this, sums, threshold - magnitude * (count + 1000) * 1e-14);
}

}  // namespace ckmrfast
