#include "sieve.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>

#include "groups.hpp"
#include "parallel.hpp"
#include "random.hpp"

namespace ckmrfast {
namespace {

// About how many times more an exact score costs than a bound. The plan must not depend on the kernel in use.
constexpr double kExactCost = 100;
// A sieve is not worth setting up unless it is expected to cost under this share of the whole screen.
constexpr double kWorthwhile = 0.75;
constexpr double kLeastFactor = 0.05;   // nearer zero, one locus would stretch the range of its chunk's bytes
constexpr double kExcessSpread = 1.15;  // real unrelated pairs, over independent loci
// Rounding lifts the bound above the score by about this many SDs of one locus, for each locus.
constexpr double kLooseness = 0.025;
constexpr std::size_t kPlanningLoci = 400;
constexpr std::size_t kProbes = 1024;

// A table, with the number of samples that have each observation.
struct Locus {
  std::span<const double> table;
  std::vector<std::uint32_t> counts;

  // Calls visit(chance, score) for each genopair that two unrelated samples can have.
  template <class Function>
  void each_genopair(Function visit) const {
    double samples = 0;
    for (const std::uint32_t count : counts) samples += count;
    for (std::size_t a = 0; a < counts.size(); ++a) {
      for (std::size_t b = 0; b < counts.size() && counts[a] > 0; ++b) {
        if (counts[b] > 0) visit(counts[a] / samples * counts[b] / samples, table[a * counts.size() + b]);
      }
    }
  }
};

// As a share of the whole screen's, when a share of the loci is drawn. The pairs that pass the sieve's bound are scored
// at those loci, and the pairs that pass there are scored at all.
double cost_of(double drawn, double passing_bound, double passing) {
  return drawn * (1 + kExactCost * passing_bound) + kExactCost * passing;
}

struct Plan {
  double share = 1;  // the usual f
  double tilt = 0;
  double cost = 1;
  double slack = 0;  // of the sieve's bound over its score

  [[nodiscard]] double chance_of_draw(const Locus& locus) const {
    double most = 0;
    locus.each_genopair([&](double, double x) { most = std::max(most, x); });
    return std::clamp(-std::expm1(-tilt * most) / (1 - kLeastFactor), share, 1.0);
  }
  // Minus the log of the factor. Where that would be negative, no pair has the genopair.
  [[nodiscard]] double entry(double x, double f) const {
    return f == 1 ? tilt * x : -std::log(std::max(1 + std::expm1(-tilt * x) / f, kLeastFactor / 2));
  }
  [[nodiscard]] double threshold(double whole, double miss_rate) const { return tilt * whole + std::log(miss_rate); }
};

struct Moments {
  double mean = 0;
  double variance = 0;

  // Adds `weight` loci like this one. Minus infinity, which ends a pair at once, counts as merely very low.
  template <class Function>
  void add(const Locus& locus, double weight, Function value) {
    double sum = 0;
    double squares = 0;
    locus.each_genopair([&](double chance, double x) {
      const double y = value(std::max(x, -10.0));
      sum += chance * y;
      squares += chance * y * y;
    });
    mean += weight * sum;
    variance += weight * (squares - sum * sum);
  }
};

// Tries a grid of plans on `some` of the loci, each of which stands for `weight`.
Plan best_plan(const std::vector<Locus>& some, double weight, double threshold, double miss_rate) {
  Moments whole;
  for (const Locus& locus : some) whole.add(locus, weight, [](double x) { return x; });
  Plan best;
  if (whole.mean >= threshold || whole.variance <= 0) return best;
  for (int level = 0; level < 24; ++level) {
    const double share = 0.65 * std::pow(0.8, level);
    const double cost_before = best.cost;
    // Where scores are small, unrelated pairs fall fastest at a tilt of f / (1 - f) times their gap over their
    // variance.
    for (const double boldness : {0.1, 0.3, 0.6, 1.0}) {
      Plan plan{share, boldness * share / (1 - share) * (threshold - whole.mean) / whole.variance, 0};
      Moments sieved;
      double drawn = 0;
      for (const Locus& locus : some) {
        const double f = plan.chance_of_draw(locus);
        sieved.add(locus, weight * f, [&](double x) { return plan.entry(x, f); });
        drawn += weight * f;
      }
      const auto passing = [&](double slack) {
        const double gap = plan.threshold(threshold, miss_rate) - slack - sieved.mean;
        return std::erfc(gap / std::sqrt(2 * sieved.variance) / kExcessSpread) / 2;
      };
      plan.slack = kLooseness * std::sqrt(drawn * sieved.variance);
      plan.cost = cost_of(drawn / weight / static_cast<double>(some.size()), passing(plan.slack), passing(0));
      if (plan.cost < best.cost) best = plan;
    }
    if (best.cost == cost_before) break;
  }
  return best;
}

// The cost, going by some random pairs. Among many relatives it is far above the plan's.
double tried_cost(const Sieve& sieve, double drawn, double slack, std::uint64_t seed, const Execution& execution) {
  const auto samples = static_cast<double>(sieve.by_locus.columns());
  Random random(seed, 1);
  std::vector<Pair> pairs(kProbes);
  for (Pair& pair : pairs) {
    pair.first = static_cast<std::uint32_t>(random.uniform() * samples);
    pair.second = static_cast<std::uint32_t>(random.uniform() * (samples - 1));
    if (pair.second >= pair.first) ++pair.second;
  }
  score_pairs(sieve.by_locus.transposed(), sieve.tables, sieve.wide, pairs, {execution.threads});
  const auto passing = [&](double least) {
    return static_cast<double>(std::ranges::count_if(pairs, [&](const Pair& pair) { return pair.score >= least; })) /
           kProbes;
  };
  return cost_of(drawn, passing(sieve.threshold - slack), passing(sieve.threshold));
}

}  // namespace

std::optional<Sieve> plan_sieve(const GenotypeMatrix& by_locus, std::span<const Table> tables,
                                std::span<const WideLocus> wide, double threshold, const Shortcut& shortcut,
                                const Execution& execution) {
  if (std::isnan(shortcut.miss_rate) || shortcut.miss_rate < 0 || shortcut.miss_rate >= 1) {
    throw std::invalid_argument("the miss rate is at least 0, and below 1");
  }
  const std::size_t loci = tables.size() + wide.size();
  if (shortcut.miss_rate == 0 || loci == 0 || by_locus.columns() < 2 || std::isinf(threshold)) return {};
  const auto locus_at = [&](std::size_t l) -> Locus {
    if (l >= tables.size()) return {wide[l - tables.size()].table, count_observations(wide[l - tables.size()])};
    const Counts counts = by_locus.counts(l);
    return {tables[l], {counts.begin(), counts.end()}};
  };
  std::vector<Locus> some(std::min(loci, kPlanningLoci));
  for (std::size_t i = 0; i < some.size(); ++i) some[i] = locus_at(i * loci / some.size());
  const double weight = static_cast<double>(loci) / static_cast<double>(some.size());
  const Plan plan = best_plan(some, weight, threshold, shortcut.miss_rate);
  if (plan.cost > kWorthwhile) return {};

  std::vector<WideTable> drawn(loci);
  parallel_for(loci, 256, {execution.threads}, [&](std::size_t begin, std::size_t end) {
    for (std::size_t l = begin; l < end; ++l) {
      const Locus locus = locus_at(l);
      const double f = plan.chance_of_draw(locus);
      if (Random(shortcut.seed, l + 2).uniform() >= f) continue;
      for (const double x : locus.table) drawn[l].push_back(plan.entry(x, f));
    }
  });
  std::vector<std::uint32_t> rows;
  for (std::uint32_t l = 0; l < tables.size(); ++l) {
    if (!drawn[l].empty()) rows.push_back(l);
  }
  Sieve sieve{by_locus.take_rows(rows), {}, {}, {}, plan.threshold(threshold, shortcut.miss_rate)};
  for (const std::uint32_t l : rows) std::ranges::copy(drawn[l], sieve.tables.emplace_back().begin());
  for (std::size_t l = 0; l < wide.size(); ++l) {
    if (drawn[tables.size() + l].empty()) continue;
    sieve.wide.push_back({wide[l].observations, sieve.wide_tables.emplace_back(std::move(drawn[tables.size() + l]))});
  }
  // Giving up the sieve can only lose fewer pairs, so the bound holds whatever decides it.
  const double share = static_cast<double>(rows.size() + sieve.wide.size()) / static_cast<double>(loci);
  if (tried_cost(sieve, share, plan.slack, shortcut.seed, execution) > 1) return {};
  return sieve;
}

}  // namespace ckmrfast
