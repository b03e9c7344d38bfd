#include "ckmrfast/duplicates.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace ckmrfast {
namespace {

// Below this chance of a mismatch between unrelated animals, errors would outnumber real differences.
constexpr double kInformative = 0.15;
// At this many loci, the tolerance is many standard deviations from both full sibs and a poor duplicate.
constexpr std::size_t kEnoughLoci = 800;
constexpr double kLeastShared = 0.05;
constexpr double kFewCalls = 6;
// Mismatches over heterozygous calls: 0.4 to 0.5 for full sibs, whatever the allele frequencies.
constexpr double kMostMismatchesPerHeterozygote = 0.35;
// Mismatches to spare, so that outsiders with no variation at these loci do not match each other.
constexpr double kLeastMargin = 5;

double mismatch_chance(const Counts& counts) {
  const double called = static_cast<double>(counts[0]) + counts[1] + counts[2];
  if (called < 2) return 0;
  if (called < kFewCalls) {
    // So few samples may all be one animal. Its heterozygous loci still show that others would differ.
    const double b = (counts[1] / 2.0 + counts[2]) / called;
    const double heterozygous = 2 * b * (1 - b);
    return heterozygous * (2 - 1.5 * heterozygous);
  }
  double same = 0;
  for (std::size_t g = 0; g < kNoCall; ++g) same += counts[g] * (counts[g] - 1.0);
  return 1 - same / (called * (called - 1));
}

// Each sample's no-calls at `loci`, counted in bytes side by side, which is far quicker than transposing.
std::vector<std::uint32_t> no_calls_by_sample(const GenotypeMatrix& by_locus, std::span<const std::uint32_t> loci) {
  constexpr std::size_t kRun = 255;
  const std::size_t words = by_locus.words_per_row();
  std::vector<std::uint32_t> counts(by_locus.columns());
  for (std::size_t start = 0; start < loci.size(); start += kRun) {
    std::vector<std::array<std::uint64_t, 4>> bytes(words);  // for the first to the fourth call of each packed byte
    for (const std::uint32_t l : loci.subspan(start, std::min(kRun, loci.size() - start))) {
      const std::uint64_t* row = by_locus.row(l);
      for (std::size_t w = 0; w < words; ++w) {
        const std::uint64_t both = row[w] & (row[w] >> 1U);
        for (std::size_t k = 0; k < 4; ++k) bytes[w][k] += (both >> (2 * k)) & 0x0101010101010101U;
      }
    }
    for (std::size_t s = 0; s < counts.size(); ++s) {
      counts[s] += static_cast<std::uint8_t>(bytes[s / GenotypeMatrix::kCallsPerWord][s % 4] >> (8 * (s / 4 % 8)));
    }
  }
  return counts;
}

// An even share of the loci, large enough that even the two worst samples should share kEnoughLoci. The most
// variable loci alone would not do, since faulty ones are among them.
std::vector<std::uint32_t> enough_of(const std::vector<std::uint32_t>& loci, const GenotypeMatrix& by_locus) {
  if (loci.size() <= kEnoughLoci) return loci;
  std::vector<double> called{1, 1};
  for (const std::uint32_t no_calls : no_calls_by_sample(by_locus, loci)) {
    const double share = 1 - no_calls / static_cast<double>(loci.size());
    if (share > 0) called.push_back(share);
  }
  std::ranges::partial_sort(called, called.begin() + 2);
  const double shared = std::max(called[0] * called[1], kLeastShared);
  std::vector<std::uint32_t> chosen(std::min(loci.size(), static_cast<std::size_t>(kEnoughLoci / shared)));
  for (std::size_t i = 0; i < chosen.size(); ++i) chosen[i] = loci[i * loci.size() / chosen.size()];
  return chosen;
}

// Tables of value(locus, first call, second call) that score zero wherever there is a no-call.
template <class Function>
std::vector<Table> where_called(std::size_t loci, Function value) {
  std::vector<Table> tables(loci);
  for (std::size_t l = 0; l < loci; ++l) {
    for (std::size_t a = 0; a < kNoCall; ++a) {
      for (std::size_t b = 0; b < kNoCall; ++b) tables[l][4 * a + b] = value(l, a, b);
    }
  }
  return tables;
}

}  // namespace

DuplicateScreen plan_duplicates(const GenotypeMatrix& by_locus, double tolerance) {
  if (std::isnan(tolerance) || tolerance <= 0 || tolerance >= 1) {
    throw std::invalid_argument("the tolerance lies between 0 and 1");
  }
  std::vector<double> chance(by_locus.rows());
  std::vector<std::uint32_t> loci;
  for (std::uint32_t l = 0; l < by_locus.rows(); ++l) {
    chance[l] = mismatch_chance(by_locus.counts(l));
    if (chance[l] >= kInformative) loci.push_back(l);
  }
  // The screen leaves a pair once it cannot recover, so the most telling loci go first.
  std::ranges::stable_sort(loci, std::greater{}, [&](std::uint32_t l) { return chance[l]; });
  loci = enough_of(loci, by_locus);

  // A pair must leave some allowance unused, more as there are more pairs, so that two samples that share few
  // loci cannot match by chance.
  const double spare = tolerance * std::log(2 + static_cast<double>(by_locus.columns())) * 3;
  const auto allowance = [&](std::size_t l, std::size_t a, std::size_t b) {
    return tolerance * chance[loci[l]] - (a != b ? 1 : 0);
  };
  return {loci, where_called(loci.size(), allowance), spare};
}

std::vector<Duplicate> confirm_duplicates(const GenotypeMatrix& by_sample, std::span<const Pair> candidates,
                                          const Execution& execution) {
  const auto count = [&](auto value) {
    std::vector<Pair> pairs(candidates.begin(), candidates.end());
    score_pairs(by_sample, where_called(by_sample.columns(), value), pairs, execution);
    return pairs;
  };
  const auto mismatches = count([](std::size_t, std::size_t a, std::size_t b) { return a != b ? 1 : 0; });
  const auto heterozygotes =
      count([](std::size_t, std::size_t a, std::size_t b) { return static_cast<int>(a % 2 + b % 2); });

  std::vector<Duplicate> duplicates;
  for (std::size_t i = 0; i < mismatches.size(); ++i) {
    const Pair& pair = mismatches[i];
    // Animals of a small, distinct population look alike beside the rest, but not beside their own diversity.
    if (pair.score + kLeastMargin > kMostMismatchesPerHeterozygote * heterozygotes[i].score) continue;
    duplicates.push_back({pair.first, pair.second, static_cast<std::uint32_t>(pair.score),
                          by_sample.shared_calls(pair.first, pair.second)});
  }
  return duplicates;
}

std::vector<Duplicate> find_duplicates(const GenotypeMatrix& by_locus, double tolerance, const Execution& execution) {
  const DuplicateScreen plan = plan_duplicates(by_locus, tolerance);
  const Screen screen(by_locus.take_rows(plan.loci), plan.tables, plan.threshold, {execution.threads});
  return confirm_duplicates(screen.by_sample(), screen.all(execution), {execution.threads});
}

}  // namespace ckmrfast
