#include "bootstrap.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>

#include "parallel.hpp"
#include "random.hpp"

namespace ckmrfast {
namespace {

constexpr std::uint64_t kMostSamples = 100'000'000;

std::uint64_t total(const Counts& counts) { return std::accumulate(counts.begin(), counts.end(), std::uint64_t{0}); }

// Resampling animals changes only the four counts, so a resample is one multinomial draw.
Counts resample(const Counts& counts, const Binomial& binomial, Random& random) {
  Counts drawn{};
  auto pool = static_cast<std::uint32_t>(total(counts));
  std::uint32_t left = pool;
  for (std::size_t g = 0; g < counts.size() && pool > 0; ++g) {
    drawn[g] = binomial.draw(random, left, static_cast<double>(counts[g]) / pool);
    left -= drawn[g];
    pool -= counts[g];
  }
  return drawn;
}

LocusBootstrap bootstrap_locus(const Counts& counts, NoCallModel model, unsigned resamples, double enough,
                               const Binomial& binomial, Random random) {
  const std::uint32_t called = counts[0] + counts[1] + counts[2];
  Frequency sum{0, 0};
  Frequency squares{0, 0};
  double heterozygosity = 0;
  double above = 0;
  double n = 0;
  while (n < resamples && std::min(above, n - above) < enough) {
    const Frequency f = estimate_frequency(resample(counts, binomial, random), model);
    sum = {sum.a + f.a, sum.null + f.null};
    squares = {squares.a + f.a * f.a, squares.null + f.null * f.null};
    const double chance = 2 * f.a * (1 - f.a) * (1 - f.null) / (1 + f.null);
    heterozygosity += chance;
    const std::uint32_t predicted = binomial.draw(random, called, chance);
    above += 0.5 * (static_cast<int>(predicted > counts[1]) + static_cast<int>(predicted >= counts[1]));
    n += 1;
  }
  const auto sd = [n](double s, double ss) { return std::sqrt(std::max(0.0, (ss - s * s / n) / (n - 1))); };
  return {sd(sum.a, squares.a), sd(sum.null, squares.null), heterozygosity / n, above / n};
}

}  // namespace

std::vector<LocusBootstrap> bootstrap(std::span<const Counts> loci, NoCallModel model, unsigned resamples,
                                      std::uint64_t seed, const Execution& execution) {
  return sequential_bootstrap(loci, model, resamples, resamples, seed, execution);
}

std::vector<LocusBootstrap> sequential_bootstrap(std::span<const Counts> loci, NoCallModel model, unsigned resamples,
                                                 double enough, std::uint64_t seed, const Execution& execution) {
  if (resamples < 2 || enough < 1) throw std::invalid_argument("the bootstrap needs at least two resamples");
  std::uint64_t most = 0;
  for (const Counts& counts : loci) most = std::max(most, total(counts));
  if (most > kMostSamples) throw std::length_error("too many samples to bootstrap");
  const Binomial binomial(static_cast<std::uint32_t>(most));
  std::vector<LocusBootstrap> result(loci.size());
  parallel_for(loci.size(), 32, execution, [&](std::size_t begin, std::size_t end) {
    for (std::size_t l = begin; l < end; ++l) {
      result[l] = bootstrap_locus(loci[l], model, resamples, enough, binomial, Random(seed, l));
    }
  });
  return result;
}

}  // namespace ckmrfast
