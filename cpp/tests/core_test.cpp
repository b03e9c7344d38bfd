// The core against plain loops, on every kernel that this machine can run. Statistical properties are tested
// from Python; these tests are the ones that run under the sanitizers and on other processors.
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <limits>
#include <random>
#include <stdexcept>
#include <string>
#include <vector>

#include "../src/correlated.hpp"
#include "ckmrfast/butler_stephens.hpp"
#include "ckmrfast/duplicates.hpp"
#include "ckmrfast/screen.hpp"

using namespace ckmrfast;

namespace {

int failures = 0;

void expect(bool holds, int line) {
  if (holds) return;
  ++failures;
  std::printf("core_test.cpp:%d failed on kernel %s\n", line, active_kernel().c_str());
}
#define EXPECT(...) expect(__VA_ARGS__, __LINE__)

template <class Error, class Function>
bool throws(Function function) {
  try {
    function();
  } catch (const Error&) {
    return true;
  }
  return false;
}

// Every fifth locus is rare and every eleventh monomorphic. Odd samples below 20 copy most of the one before.
GenotypeMatrix simulate(std::size_t samples, std::size_t loci, std::uint64_t seed) {
  std::mt19937_64 random(seed);
  std::uniform_real_distribution<double> uniform;
  GenotypeMatrix by_locus(loci, samples);
  for (std::size_t l = 0; l < loci; ++l) {
    const double b = l % 11 == 10 ? 0 : uniform(random) * (l % 5 == 4 ? 0.02 : 1);
    for (std::size_t s = 0; s < samples; ++s) {
      unsigned call = (uniform(random) < b ? 1U : 0U) + (uniform(random) < b ? 1U : 0U);
      if (s % 2 == 1 && s < 20 && uniform(random) < 0.99) call = by_locus.at(l, s - 1);
      by_locus.set(l, s, uniform(random) < 0.03 ? kNoCall : call);
    }
  }
  return by_locus;
}

std::vector<Table> lod_tables(const GenotypeMatrix& by_locus, const Kinship& kinship, NoCallModel model) {
  std::vector<Table> tables(by_locus.rows());
  for (std::size_t l = 0; l < tables.size(); ++l) {
    tables[l] =
        lod_table(estimate_frequency(by_locus.counts(l), model), kinship, kUnrelated, model == NoCallModel::kNull);
  }
  return tables;
}

std::vector<Pair> every_pair(const GenotypeMatrix& by_locus, const std::vector<Table>& tables) {
  const std::size_t loci = tables.size();
  std::vector<unsigned> calls(by_locus.columns() * loci);
  for (std::size_t i = 0; i < calls.size(); ++i) calls[i] = by_locus.at(i % loci, i / loci);
  std::vector<Pair> pairs;
  for (std::uint32_t i = 0; i < by_locus.columns(); ++i) {
    for (std::uint32_t j = i + 1; j < by_locus.columns(); ++j) {
      double score = 0;
      for (std::size_t l = 0; l < loci; ++l) score += tables[l][4 * calls[i * loci + l] + calls[j * loci + l]];
      pairs.push_back({i, j, score});
    }
  }
  return pairs;
}

bool same(const std::vector<Pair>& a, const std::vector<Pair>& b) {
  return std::ranges::equal(a, b, [](const Pair& x, const Pair& y) {
    return x.first == y.first && x.second == y.second && x.score == y.score;
  });
}

void screen_equals_plain_loops(std::size_t samples, std::size_t loci, const Kinship& kinship, NoCallModel model) {
  const GenotypeMatrix by_locus = simulate(samples, loci, samples * loci);
  const std::vector<Table> tables = lod_tables(by_locus, kinship, model);
  const std::vector<Pair> pairs = every_pair(by_locus, tables);
  std::vector<Pair> ranked = pairs;
  std::ranges::sort(ranked, std::greater{}, &Pair::score);
  // Thresholds equal to a pair's score, so that a bound that is a hair too low shows.
  for (const std::size_t rank : {std::size_t{0}, ranked.size() / 100, ranked.size() / 5}) {
    const double threshold = ranked[rank].score;
    std::vector<Pair> wanted = pairs;
    std::erase_if(wanted, [&](const Pair& pair) { return pair.score < threshold; });
    const Screen screen(by_locus, tables, threshold);
    EXPECT(same(screen.all({3}), wanted));
    const auto half = static_cast<std::uint32_t>(samples / 2);
    std::erase_if(wanted, [&](const Pair& pair) { return pair.first >= half || pair.second < half; });
    EXPECT(same(screen.rows(0, half, half), wanted));
  }
}

// Every third locus mirrors an earlier one, but for its no-calls. There are more loci than one batch holds.
void copies_of_loci_are_pruned() {
  constexpr std::size_t kLoci = 1200;
  constexpr std::size_t kSamples = 151;
  std::mt19937_64 random(1);  // NOLINT(bugprone-random-generator-seed): the test must repeat
  std::vector<std::int8_t> calls(kLoci * kSamples);
  std::vector<std::int64_t> wanted(kLoci, -1);
  for (std::size_t l = 0; l < kLoci; ++l) {
    const std::size_t original = l / 6 * 3;
    if (l % 3 == 2) wanted[l] = static_cast<std::int64_t>(original);
    for (std::size_t s = 0; s < kSamples; ++s) {
      const int mirrored = random() % 10 == 0 ? -1 : 2 - calls[original * kSamples + s];
      calls[l * kSamples + s] = static_cast<std::int8_t>(l % 3 == 2 ? mirrored : static_cast<int>(random() % 3));
    }
  }
  EXPECT(correlated(calls, kLoci, kSamples, 0.5, {3}) == wanted);
}

void screen_spans_bands() {
  // More rows than one band holds.
  const GenotypeMatrix by_locus = simulate(4200, 12, 1);
  const std::vector<Table> tables = lod_tables(by_locus, kHalfSibs, NoCallModel::kMissing);
  std::vector<Pair> wanted = every_pair(by_locus, tables);
  std::erase_if(wanted, [](const Pair& pair) { return pair.score < 2.5; });
  const Screen screen(by_locus, tables, 2.5);
  EXPECT(!wanted.empty() && same(screen.all({2}), wanted) && same(screen.rows(0, 4200), wanted));
}

void matrix_round_trips() {
  const GenotypeMatrix matrix = simulate(67, 45, 2);
  std::vector<std::uint8_t> bytes(matrix.rows() * 17);
  matrix.to_packed(bytes);
  const GenotypeMatrix transposed = GenotypeMatrix::from_packed(bytes, 45, 67).transposed();
  Counts counts{};
  for (std::size_t s = 0; s < 67; ++s) {
    for (std::size_t l = 0; l < 45; ++l) EXPECT(transposed.at(s, l) == matrix.at(l, s));
    ++counts[matrix.at(7, s)];
  }
  EXPECT(counts == matrix.counts(7));
  const GenotypeMatrix large = simulate(515, 300, 3);  // several tiles each way
  const GenotypeMatrix turned = large.transposed();
  for (std::size_t i = 0; i < 515 * std::size_t{300}; ++i)
    EXPECT(turned.at(i / 300, i % 300) == large.at(i % 300, i / 300));
  GenotypeMatrix long_rows(2, 4100);  // enough calls alike to overflow a byte of the count
  for (std::size_t c = 0; c < 4100; ++c) long_rows.set(0, c, 1);
  EXPECT(long_rows.counts(0) == Counts{0, 4100, 0, 0} && long_rows.counts(1) == Counts{0, 0, 0, 4100});
  EXPECT(long_rows.shared_calls(0, 0) == 4100 && long_rows.shared_calls(0, 1) == 0);
  EXPECT(throws<std::out_of_range>([&] { return matrix.at(0, 67); }));
  EXPECT(throws<std::invalid_argument>([&] { return GenotypeMatrix::from_packed(bytes, 44, 67); }));
}

void copies_are_duplicates() {
  const std::vector<Duplicate> found = find_duplicates(simulate(150, 600, 3), 0.3, {2});
  EXPECT(found.size() == 10);
  for (const Duplicate& pair : found) EXPECT(pair.first % 2 == 0 && pair.second == pair.first + 1);
}

void butler_stephens_equals_the_recursion() {
  for (const std::size_t trials : {0, 1, 16, 17, 129, 700}) {
    std::vector<double> p(trials);
    std::vector<double> wanted(trials + 1);
    wanted[0] = 1;
    for (std::size_t t = 0; t < trials; ++t) {
      p[t] = static_cast<double>(t * 7 % 10) / 9;
      for (std::size_t k = t + 1; k > 0; --k) wanted[k] = wanted[k] * (1 - p[t]) + wanted[k - 1] * p[t];
      wanted[0] *= 1 - p[t];
    }
    EXPECT(std::ranges::equal(butler_stephens(p), wanted,
                              [](double a, double b) { return std::abs(a - b) <= 1e-11 * b + 1e-300; }));
  }
}

void threads_do_not_change_results() {
  const GenotypeMatrix by_locus = simulate(100, 530, 4);
  std::vector<Counts> counts(by_locus.rows());
  for (std::size_t l = 0; l < counts.size(); ++l) counts[l] = by_locus.counts(l);
  EXPECT(std::ranges::equal(bootstrap(counts, NoCallModel::kEither, 50, 9, {1}),
                            bootstrap(counts, NoCallModel::kEither, 50, 9, {4}), {}, &LocusBootstrap::p_value,
                            &LocusBootstrap::p_value));
  const std::vector<double> chances(by_locus.rows(), 0.3);
  EXPECT(std::ranges::equal(heterozygosity_tails(by_locus.transposed(), chances, {1}),
                            heterozygosity_tails(by_locus.transposed(), chances, {4}), {}, &Tails::above,
                            &Tails::above));
}

void work_can_be_stopped() {
  const GenotypeMatrix by_locus = simulate(400, 40, 5);
  std::vector<Table> tables = lod_tables(by_locus, kHalfSibs, NoCallModel::kMissing);
  const Screen screen(by_locus, tables, 0);
  const auto give_up = [](std::size_t, std::size_t) { throw std::domain_error("enough"); };
  EXPECT(throws<std::domain_error>([&] { return screen.all({3, give_up}); }));
  const std::atomic<bool> stop{true};
  EXPECT(throws<std::runtime_error>([&] { return screen.rows(0, 64, 0, &stop); }));
  tables[3][0] = std::numeric_limits<double>::quiet_NaN();
  EXPECT(throws<std::invalid_argument>([&] { return Screen(by_locus, tables, 0); }));
}

// Loci of 3 to 12 alleles beside a few SNPs. The last sample shares an allele with the first at every locus.
void wide_loci_equal_plain_loops(std::size_t samples, std::size_t loci, double miss_rate) {
  std::mt19937_64 random(loci);
  const GenotypeMatrix by_locus = simulate(samples, 5, 3);
  const std::vector<Table> tables = lod_tables(by_locus, kHalfSibs, NoCallModel::kMissing);
  std::vector<std::vector<std::uint16_t>> calls(loci);
  std::vector<WideTable> wide_tables(loci);
  std::vector<WideLocus> wide;
  for (std::size_t l = 0; l < loci; ++l) {
    const std::size_t alleles = 3 + l % 10;
    const auto allele = [&] { return random() % (1 + random() % alleles); };
    const std::size_t shared = allele();
    std::vector<std::uint32_t> counts(genotype_count(alleles) + 1);
    for (std::size_t s = 0; s < samples; ++s) {
      const std::size_t call = genotype_code(s % (samples - 1) == 0 ? shared : allele(), allele());
      ++counts[calls[l].emplace_back(static_cast<std::uint16_t>(random() % 50 == 0 ? counts.size() - 1 : call))];
    }
    const AlleleFrequencies frequencies = estimate_allele_frequencies(counts, NoCallModel::kEither);
    wide_tables[l] = wide_lod_table(allele_matrices(frequencies, 0.01), kHalfSibs, kUnrelated, false);
    wide.push_back({calls[l], wide_tables[l]});
  }
  std::vector<Pair> expected;
  for (std::uint32_t i = 0; i < samples; ++i) {
    for (std::uint32_t j = i + 1; j < samples; ++j) {
      double score = 0;
      for (std::size_t l = 0; l < tables.size(); ++l) score += tables[l][4 * by_locus.at(l, i) + by_locus.at(l, j)];
      for (std::size_t l = 0; l < loci; ++l) {
        score += wide_tables[l][(genotype_count(3 + l % 10) + 1) * calls[l][i] + calls[l][j]];
      }
      if (score >= 0) expected.push_back({i, j, score});
    }
  }
  const std::vector<Pair> found = Screen(by_locus, tables, wide, 0, {miss_rate}, {2}).all({2});
  EXPECT(!expected.empty() && std::ranges::equal(found, expected, [](const Pair& a, const Pair& b) {
    return a.first == b.first && a.second == b.second && a.score == b.score;
  }));
  calls[0][0] = 7;
  EXPECT(throws<std::invalid_argument>([&] { return Screen(by_locus, tables, wide, 0); }));
}

// So many genotypes that a band's rows fill the table before a tree is whole, and noise that makes a row need every
// plane.
void many_alleles_equal_plain_loops() {
  constexpr std::size_t kAlleles = 56;
  constexpr std::uint32_t kSamples = 2048;
  std::mt19937_64 random(1);  // NOLINT(bugprone-random-generator-seed): the test must repeat
  const std::size_t size = genotype_count(kAlleles) + 1;
  WideTable table(size * size);
  for (double& value : table) value = static_cast<double>(random() % 100) / 1e4;
  for (std::size_t i = 0; i < kAlleles * kAlleles * kAlleles; ++i) {
    const std::size_t shared = i / kAlleles / kAlleles;
    table[size * genotype_code(shared, i % kAlleles) + genotype_code(shared, i / kAlleles % kAlleles)] += 1;
  }
  std::vector calls(7, std::vector<std::uint16_t>(kSamples));
  std::vector<WideLocus> wide;
  for (auto& own : calls) {
    for (std::uint16_t& call : own) call = static_cast<std::uint16_t>(random() % size);
    wide.push_back({own, table});
  }
  std::vector<Pair> wanted;
  for (std::uint32_t i = 0; i < kSamples; ++i) {
    for (std::uint32_t j = i + 1; j < kSamples; ++j) {
      double score = 0;
      for (const auto& own : calls) score += table[size * own[i] + own[j]];
      if (score >= 4.03) wanted.push_back({i, j, score});
    }
  }
  EXPECT(!wanted.empty() && same(Screen(GenotypeMatrix(0, kSamples), {}, wide, 4.03).rows(0, kSamples), wanted));
}

void force_kernel(const std::string& name) {
#ifdef _WIN32
  _putenv_s("CKMRFAST_KERNEL", name.c_str());
#else
  setenv("CKMRFAST_KERNEL", name.c_str(), 1);  // NOLINT(concurrency-mt-unsafe): no other thread is running
#endif
}

}  // namespace

int main() try {
  for (const std::string& kernel : available_kernels()) {
    force_kernel(kernel);
    screen_equals_plain_loops(2, 1, kHalfSibs, NoCallModel::kMissing);
    screen_equals_plain_loops(65, 17, kParentOffspring, NoCallModel::kMissing);
    screen_equals_plain_loops(131, 531, kHalfSibs, NoCallModel::kNull);
    screen_equals_plain_loops(70, 1030, kFullSibs, NoCallModel::kEither);
    wide_loci_equal_plain_loops(270, 60, 0);
    wide_loci_equal_plain_loops(24, 2500, 1e-3);
    many_alleles_equal_plain_loops();
    screen_spans_bands();
    copies_of_loci_are_pruned();
    matrix_round_trips();
    copies_are_duplicates();
    butler_stephens_equals_the_recursion();
    threads_do_not_change_results();
    work_can_be_stopped();
    std::printf("tested kernel %s\n", active_kernel().c_str());
  }
  return failures == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
} catch (const std::exception& error) {
  std::printf("unexpected error: %s\n", error.what());
  return EXIT_FAILURE;
}
