#include "draw_pairs.hpp"

#include <numeric>
#include <stdexcept>

#include "random.hpp"

namespace ckmrfast {
namespace {

// The first of `size` rising values that reaches `point`, or the last. No branch depends on the draw.
std::size_t first_reaching(const double* rising, std::size_t size, double point) {
  std::size_t begin = 0;
  for (; size > 1; size -= size / 2)
    begin += static_cast<std::size_t>(rising[begin + size / 2 - 1] < point) * (size / 2);
  return begin;
}

}  // namespace

std::vector<double> draw_pairs(std::span<const DrawnLocus> loci, std::size_t tables,
                               std::span<const std::array<double, 3>> shares, std::uint64_t seed) {
  std::vector<double> sums(shares.size() * tables);
  std::vector<double> rising;
  std::vector<double> values;
  std::vector<std::size_t> drawn(shares.size());
  Random random(seed, 0);
  for (const DrawnLocus& locus : loci) {
    const std::size_t size = locus.chances.size() / 3;
    if (size == 0 || locus.tables.size() != tables) throw std::invalid_argument("a locus lacks chances or tables");
    rising.assign(4 * size, 0);
    for (std::size_t k = 0; k < 3; ++k) {
      const auto own = locus.chances.subspan(k * size, size);
      std::partial_sum(own.begin(), own.end(), &rising[k * size]);
    }
    values.assign((size + 1) * tables, 0);  // the last row is for a pair that is not scored here
    for (std::size_t t = 0; t < tables; ++t) {
      if (locus.tables[t].size() != size) throw std::invalid_argument("a table must have a value for each genopair");
      for (std::size_t g = 0; g < size; ++g) values[g * tables + t] = locus.tables[t][g];
    }
    for (std::size_t p = 0; p < shares.size(); ++p) {
      const auto& [none, one, two] = shares[p];
      const double which = random.uniform();
      const auto k = static_cast<std::size_t>(which > none) + static_cast<std::size_t>(which > none + one) +
                     static_cast<std::size_t>(which > none + one + two);
      const std::size_t genopair = first_reaching(&rising[k * size], size, random.uniform());
      drawn[p] = k < 3 ? genopair : size;
    }
    for (std::size_t p = 0; p < shares.size(); ++p) {
      for (std::size_t t = 0; t < tables; ++t) sums[p * tables + t] += values[drawn[p] * tables + t];
    }
  }
  return sums;
}

}  // namespace ckmrfast
