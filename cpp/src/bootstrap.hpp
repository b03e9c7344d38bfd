#pragma once

#include "ckmrfast/frequencies.hpp"

namespace ckmrfast {

// As `bootstrap`, but a locus stops once `enough` resamples have fallen on each side of its count of heterozygotes
// (Besag and Clifford 1991). Its p-value could then no longer come within enough / resamples of 0 or 1.
std::vector<LocusBootstrap> sequential_bootstrap(std::span<const Counts> loci, NoCallModel model, unsigned resamples,
                                                 double enough, std::uint64_t seed, const Execution& execution);

}  // namespace ckmrfast
