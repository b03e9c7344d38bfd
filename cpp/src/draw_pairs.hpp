#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

namespace ckmrfast {

struct DrawnLocus {
  std::span<const double> chances;              // of each genopair, with 0, 1 and then 2 alleles in common by descent
  std::vector<std::span<const double>> tables;  // each has a value for every genopair
};

// Simulates pairs at independent loci, and returns pairs x tables of sums. `shares` has each pair's chances of having
// 0, 1 and 2 alleles in common at a locus. What is left of 1 is the chance that the locus is not scored.
std::vector<double> draw_pairs(std::span<const DrawnLocus> loci, std::size_t tables,
                               std::span<const std::array<double, 3>> shares, std::uint64_t seed);

}  // namespace ckmrfast
