#include "groups.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <iterator>
#include <limits>
#include <numeric>
#include <stdexcept>
#include <utility>

#include "alleles.hpp"
#include "parallel.hpp"

namespace ckmrfast {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kLargestEntry = 1e100;
// With "any other allele", these make 15 genotypes, and the no-call is the sixteenth class.
constexpr std::size_t kPlaneAlleles = 4;
constexpr Snp kPadding{};

// An upper bound may raise minus infinity to any finite value; this one leaves the bytes some resolution.
double stand_in_for_infinity(std::span<const double> table) {
  double lowest = 0;
  for (const double value : table) {
    if (value == -kInfinity) continue;
    if (std::isnan(value) || std::abs(value) > kLargestEntry) {
      throw std::invalid_argument("a table entry must be finite or minus infinity");
    }
    lowest = std::min(lowest, value);
  }
  return lowest - 2;
}

// Widens `outline` to take in one row's values.
template <class Outline>
void measure(const double* values, const double* offset, std::size_t classes, Outline& outline) {
  double least = kInfinity;
  double most = -kInfinity;
  for (std::size_t c = 0; c < classes; ++c) {
    if (((outline.seen >> c) & 1U) == 0) continue;
    least = std::min(least, values[c] - offset[c]);
    most = std::max(most, values[c] - offset[c]);
    outline.magnitude = std::max(outline.magnitude, std::abs(values[c]));
  }
  outline.range = std::max(outline.range, most - least);
}

template <class Counts>
std::size_t commonest_of(const Counts& counts) {
  return static_cast<std::size_t>(std::ranges::max_element(counts) - counts.begin());
}

template <class Counts>
std::uint32_t seen_in(const Counts& counts) {
  std::uint32_t seen = 1U << commonest_of(counts);
  for (std::size_t c = 0; c < counts.size(); ++c) seen |= counts[c] > 0 ? 1U << c : 0;
  return seen;
}

// Offsets let the rows that have the commonest observation skip a group, but they widen every other row's range.
template <class Counts>
bool worth_an_offset(const Counts& counts) {
  constexpr double kLeastShare = 0.7;
  return counts[commonest_of(counts)] >= kLeastShare * std::accumulate(counts.begin(), counts.end(), 0.0);
}

Snp describe(const GenotypeMatrix& by_locus, std::size_t index, const Table& table) {
  const Counts counts = by_locus.counts(index);
  Snp snp{by_locus.row(index), seen_in(counts), commonest_of(counts), table};
  std::ranges::replace(snp.table, -kInfinity, stand_in_for_infinity(table));
  if (worth_an_offset(counts)) std::copy_n(&snp.table[4 * snp.commonest], 4, snp.offset.begin());
  for (std::size_t call = 0; call < 4; ++call) {
    if (((snp.seen >> call) & 1U) != 0) measure(&snp.table[4 * call], snp.offset.data(), 4, snp);
  }
  return snp;
}

// A byte's four calls, one to a byte.
constexpr auto kSpread = [] {
  std::array<std::uint32_t, 256> spread{};
  for (std::uint32_t b = 0; b < spread.size(); ++b) spread[b] = (b | b << 6U | b << 12U | b << 18U) & 0x03030303U;
  return spread;
}();

// How a locus's planes class its observations. An observation's home is the last plane that tells it from others.
struct Partition {
  std::vector<std::vector<std::uint8_t>> class_of;  // [plane][observation]
  std::vector<std::size_t> home;
};

// A score depends on the column only through its copies of the row's two alleles. So each plane tells apart four
// alleles, the commonest first, and a row needs only the first plane and those of its own alleles.
Partition partition(std::span<const std::uint32_t> counts) {
  Partition result{{std::vector<std::uint8_t>(counts.size())}, std::vector<std::size_t>(counts.size())};
  if (std::cmp_less_equal(std::ranges::count_if(counts, [](std::uint32_t n) { return n > 0; }), kLookupBytes)) {
    for (std::size_t o = 0, next = 0; o < counts.size(); ++o) {
      if (counts[o] > 0) result.class_of[0][o] = static_cast<std::uint8_t>(next++);
    }
    return result;
  }
  const std::size_t alleles = allele_count(counts.size());
  const std::vector<double> shares = estimate_allele_frequencies(counts, NoCallModel::kMissing).shares;
  std::vector<std::size_t> by_rank(alleles);
  std::iota(by_rank.begin(), by_rank.end(), 0);
  std::ranges::stable_sort(by_rank, std::greater{}, [&](std::size_t a) { return shares[a]; });
  while (shares[by_rank.back()] == 0) by_rank.pop_back();

  constexpr auto kOthers = static_cast<std::uint8_t>(genotype_code(kPlaneAlleles, kPlaneAlleles));
  result.class_of.assign(ceil_div(by_rank.size(), kPlaneAlleles), std::vector<std::uint8_t>(counts.size(), kOthers));
  result.class_of[0].back() = kOthers + 1;
  for (std::size_t b = 0; b < by_rank.size(); ++b) {
    for (std::size_t a = 0; a <= b; ++a) {
      const std::size_t observation = genotype_code(by_rank[a], by_rank[b]);
      result.home[observation] = b / kPlaneAlleles;
      for (const std::size_t plane : {a / kPlaneAlleles, b / kPlaneAlleles}) {
        const auto own = [&](std::size_t rank) {
          return rank / kPlaneAlleles == plane ? rank % kPlaneAlleles : kPlaneAlleles;
        };
        result.class_of[plane][observation] = static_cast<std::uint8_t>(genotype_code(own(a), own(b)));
      }
    }
  }
  return result;
}

// Takes one plane's values out of `rest`, which is what the earlier planes left of a row's scores. A class covers all
// the observations whose home it is, so the sum over planes is an upper bound for any table. In the first plane, a
// class that is home to none takes its least score, which is that of sharing no further allele.
ByClass take_plane(const Partition& parts, std::size_t plane, std::span<const std::size_t> seen,
                   std::span<double> rest) {
  const std::vector<std::uint8_t>& class_of = parts.class_of[plane];
  ByClass most;
  ByClass least;
  most.fill(-kInfinity);
  least.fill(kInfinity);
  for (const std::size_t o : seen) {
    if (parts.home[o] == plane) most[class_of[o]] = std::max(most[class_of[o]], rest[o]);
    if (plane == 0) least[class_of[o]] = std::min(least[class_of[o]], rest[o]);
  }
  ByClass values{};
  for (std::size_t c = 0; c < values.size(); ++c) {
    if (least[c] != kInfinity) values[c] = least[c];
    if (most[c] != -kInfinity) values[c] = most[c];
  }
  for (const std::size_t o : seen) rest[o] -= values[class_of[o]];
  return values;
}

std::vector<Plane> planes_of(const WideLocus& locus) {
  const std::vector<std::uint32_t> counts = count_observations(locus);
  const double floor = stand_in_for_infinity(locus.table);
  std::vector<std::size_t> seen;
  for (std::size_t o = 0; o < counts.size(); ++o) {
    if (counts[o] > 0) seen.push_back(o);
  }
  Partition parts = partition(counts);
  std::vector values(parts.class_of.size(), std::vector<ByClass>(counts.size()));
  std::vector<double> rest(counts.size());
  for (const std::size_t row : seen) {
    for (const std::size_t o : seen) rest[o] = std::max(floor, locus.table[row * counts.size() + o]);
    for (std::size_t plane = 0; plane < values.size(); ++plane)
      values[plane][row] = take_plane(parts, plane, seen, rest);
  }
  std::vector<Plane> planes;
  planes.reserve(values.size());
  for (std::size_t plane = 0; plane < values.size(); ++plane) {
    planes.emplace_back(locus, counts, std::move(parts.class_of[plane]), std::move(values[plane]), plane == 0);
  }
  return planes;
}

}  // namespace

GroupOutline SnpPair::outline() const {
  GroupOutline outline{0, low_->commonest + 4 * high_->commonest, {}, range(), magnitude()};
  for (std::size_t c = 0; c < kLookupBytes; ++c) {
    outline.seen |= occurs(c) ? 1U << c : 0;
    outline.offset[c] = low_->offset[c % 4] + high_->offset[c / 4];
  }
  return outline;
}

bool SnpPair::occurs(std::size_t observation) const {
  return ((low_->seen >> (observation % 4)) & (high_->seen >> (observation / 4)) & 1U) != 0;
}

ByClass SnpPair::values(std::size_t observation) const {
  ByClass values;
  for (std::size_t c = 0; c < values.size(); ++c) {
    values[c] = low_->table[4 * (observation % 4) + c % 4] + high_->table[4 * (observation / 4) + c / 4];
  }
  return values;
}

void SnpPair::lay_out(std::size_t first_sample, std::size_t samples, std::uint8_t* classes) const {
  constexpr std::array<std::uint8_t, kBlockColumns / 4> kZeros{};
  const auto bytes = [&](const Snp* snp) {
    return snp->calls != nullptr ? reinterpret_cast<const std::uint8_t*>(snp->calls) + first_sample / 4 : kZeros.data();
  };
  const std::uint8_t* low = bytes(low_);
  const std::uint8_t* high = bytes(high_);
  const std::size_t count = std::min(kZeros.size(), ceil_div(samples - first_sample, 4));
  for (std::size_t i = 0; i < count; ++i) {
    const std::uint32_t four = kSpread[low[i]] + 4 * kSpread[high[i]];
    std::memcpy(classes + 4 * i, &four, sizeof four);
  }
}

Plane::Plane(const WideLocus& locus, std::span<const std::uint32_t> counts, std::vector<std::uint8_t> class_of,
             std::vector<ByClass> values, bool first)
    : observations_(locus.observations),
      class_of_(std::move(class_of)),
      values_(std::move(values)),
      occurs_(counts.begin(), counts.end()),
      first_(first) {
  std::array<std::uint32_t, kLookupBytes> in_class{};
  for (std::size_t o = 0; o < counts.size(); ++o) in_class[class_of_[o]] += counts[o];
  outline_.seen = seen_in(in_class);
  outline_.commonest = commonest_of(in_class);
  // In a later plane, the typical row has none of its alleles, and so only zeros.
  if (first && worth_an_offset(counts)) outline_.offset = values_[commonest_of(counts)];
  for (std::size_t o = 0; o < counts.size(); ++o) {
    if (counts[o] > 0) measure(values_[o].data(), outline_.offset.data(), kLookupBytes, outline_);
  }
}

void Plane::lay_out(std::size_t first_sample, std::size_t samples, std::uint8_t* classes) const {
  const auto own = observations_.subspan(first_sample, std::min(kBlockColumns, samples - first_sample));
  std::ranges::transform(own, classes, [class_of = class_of_.data()](std::uint16_t o) { return class_of[o]; });
}

std::vector<Snp> describe_snps(const GenotypeMatrix& by_locus, std::span<const Table> tables,
                               const Execution& execution) {
  std::vector<Snp> snps(tables.size());
  parallel_for(snps.size(), 1024, {execution.threads}, [&](std::size_t begin, std::size_t end) {
    for (std::size_t l = begin; l < end; ++l) snps[l] = describe(by_locus, l, tables[l]);
  });
  return snps;
}

std::vector<SnpPair> pair_up(const std::vector<Snp>& snps) {
  std::vector<std::pair<float, std::size_t>> order(snps.size());
  for (std::size_t l = 0; l < snps.size(); ++l) order[l] = {static_cast<float>(snps[l].range), l};
  std::ranges::sort(order);
  std::vector<SnpPair> pairs;
  for (std::size_t i = 0; i < order.size(); i += 2) {
    pairs.emplace_back(snps[order[i].second], i + 1 < order.size() ? snps[order[i + 1].second] : kPadding);
  }
  // Without any group, no chunk would ever compare a pair with the threshold.
  if (pairs.empty()) pairs.emplace_back(kPadding, kPadding);
  return pairs;
}

std::vector<Plane> split_into_planes(std::span<const WideLocus> wide, const Execution& execution) {
  std::vector<std::vector<Plane>> by_locus(wide.size());
  parallel_for(wide.size(), 1, {execution.threads},
               [&](std::size_t l, std::size_t) { by_locus[l] = planes_of(wide[l]); });
  std::ranges::stable_sort(by_locus, {}, [](const std::vector<Plane>& own) {
    double range = 0;
    for (const Plane& plane : own) range = std::max(range, plane.range());
    return std::pair(own.size() > 1, static_cast<float>(range));
  });
  std::vector<Plane> planes;
  for (std::vector<Plane>& own : by_locus) std::ranges::move(own, std::back_inserter(planes));
  return planes;
}

std::vector<std::uint32_t> count_observations(const WideLocus& locus) {
  std::vector<std::uint32_t> counts(table_side(locus.table.size()));
  for (const std::uint16_t observation : locus.observations) ++counts[observation];
  return counts;
}

}  // namespace ckmrfast
