#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "ckmrfast/execution.hpp"

namespace ckmrfast {

// For each locus in turn, returns the earlier, kept locus with which its squared correlation is greatest, if that is
// above `limit`. The others are kept, and get -1. `calls` has `count` rows of up to 1,000 `samples`. A call is 0, 1 or
// 2, or -1 for a no-call, which counts as the mean.
std::vector<std::int64_t> correlated(std::span<const std::int8_t> calls, std::size_t count, std::size_t samples,
                                     double limit, const Execution& execution);

}  // namespace ckmrfast
