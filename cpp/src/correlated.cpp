// Calls are centred in whole multiples of 1/32, so their products are exact. Most pairs never need that product: one of
// rougher bytes, in which a no-call is the mean to the nearest 1/4, is within a known distance of it.
#include "correlated.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <stdexcept>

#include "kernels/kernel.hpp"
#include "parallel.hpp"

namespace ckmrfast {
namespace {

constexpr int kScale = 32;
constexpr int kRough = 8;                   // of those steps, in one of a byte's
constexpr std::size_t kMostSamples = 1000;  // for a product of bytes to fit 16 bits, and any other a float's 24
constexpr std::size_t kBatch = 1024;        // loci that are compared with the kept ones side by side
constexpr std::size_t kTaskRows = 16;       // of those, on one thread

struct Locus {
  Locus() = default;
  explicit Locus(std::span<const std::int8_t> calls) : centred(calls.size()), bytes(2 * ceil_div(calls.size(), 2)) {
    int copies = 0;
    int called = 0;
    for (const std::int8_t call : calls) {
      if (call > 2) throw std::invalid_argument("a call is 0, 1, 2 or -1");
      copies += std::max<int>(call, 0);
      called += call >= 0 ? 1 : 0;
    }
    const auto mean = static_cast<int>(std::nearbyint(kScale * (copies / std::max<double>(called, 1))));
    const int filler = (mean + kRough / 2) / kRough;
    for (std::size_t s = 0; s < calls.size(); ++s) {
      centred[s] = static_cast<std::int16_t>(calls[s] < 0 ? 0 : kScale * calls[s] - mean);
      bytes[s] = static_cast<std::uint8_t>(calls[s] < 0 ? filler : kScale / kRough * calls[s]);
    }
    centre = static_cast<float>(mean);
    sum = static_cast<float>(kRough * std::accumulate(bytes.begin(), bytes.end(), 0));
    norm = std::sqrt(std::max(product(*this), 1e-3F));  // a locus that does not vary correlates with none
    const auto no_calls = static_cast<float>(calls.size()) - static_cast<float>(called);
    error = static_cast<float>(std::abs(kRough * filler - mean)) * std::sqrt(no_calls);
  }

  [[nodiscard]] float product(const Locus& other) const {
    return static_cast<float>(std::inner_product(centred.begin(), centred.end(), other.centred.begin(), 0));
  }

  std::vector<std::int16_t> centred;
  std::vector<std::uint8_t> bytes;
  float centre = 0;
  float sum = 0;    // of the rough calls, before centring
  float norm = 0;   // of the centred calls
  float error = 0;  // the norm of what is rough
};

// Loci side by side, as the kernel takes them.
struct Tile {
  struct alignas(64) Step {
    std::array<std::uint8_t, 2 * kProductColumns> bytes;
  };

  void set(std::size_t column, std::size_t index, const Locus& locus) {
    steps.resize(locus.bytes.size() / 2);
    for (std::size_t s = 0; s < steps.size(); ++s) std::copy_n(&locus.bytes[2 * s], 2, &steps[s].bytes[2 * column]);
    indices[column] = index;
    centres[column] = locus.centre;
    sums[column] = locus.sum;
    norms[column] = locus.norm;
    errors[column] = locus.error;
  }

  // Flags the columns whose correlation with `row` may exceed `least`, given their products of bytes.
  bool suspects(const Locus& row, float least, const std::uint16_t* products,
                std::array<int, kProductColumns>& flags) const {
    const float excess = row.sum - static_cast<float>(row.centred.size()) * row.centre;
    const float needed = 0.999F * least * row.norm - 1.001F * row.error;  // with room for rounding
    const float doubt = 1.001F * (row.norm + row.error);
    int found = 0;
    for (std::size_t c = 0; c < kProductColumns; ++c) {
      const float rough =
          kRough * kRough * static_cast<float>(products[c]) - excess * centres[c] - row.centre * sums[c];
      flags[c] = std::abs(rough) > needed * norms[c] - doubt * errors[c] ? 1 : 0;
      found += flags[c];
    }
    return found > 0;
  }

  std::vector<Step> steps;
  std::array<std::size_t, kProductColumns> indices{};
  std::array<float, kProductColumns> centres{}, sums{}, norms{}, errors{};
};

struct Link {
  std::size_t locus;
  float strength;  // the correlation, times the norm of the later locus
};

// Finds the links from some loci, which stand in the tiles from `place` on, to all that stand before them.
void find_links(const Kernel& kernel, std::span<const Locus> loci, std::span<const Tile> tiles, std::size_t first,
                std::size_t place, double least, std::span<std::vector<Link>> links) {
  const std::size_t steps = loci[first].bytes.size() / 2;
  std::vector<std::uint32_t> rows(kTaskRows * steps);
  for (std::size_t r = 0; r < links.size(); ++r) {
    const std::vector<std::uint8_t>& bytes = loci[first + r].bytes;
    for (std::size_t s = 0; s < steps; ++s) {
      rows[(r / kProductRows * steps + s) * kProductRows + r % kProductRows] =
          (bytes[2 * s] + 256U * bytes[2 * s + 1]) * 0x10001U;
    }
  }
  alignas(64) std::array<std::uint16_t, kTaskRows * kProductColumns> products{};
  std::array<int, kProductColumns> flags{};
  for (std::size_t start = 0; start < place + links.size(); start += kProductColumns) {
    const Tile& tile = tiles[start / kProductColumns];
    for (std::size_t r = 0; r < links.size(); r += kProductRows) {
      kernel.multiply(&rows[r * steps], tile.steps[0].bytes.data(), steps, &products[r * kProductColumns]);
    }
    for (std::size_t r = 0; r < links.size(); ++r) {
      const Locus& row = loci[first + r];
      if (!tile.suspects(row, static_cast<float>(least), &products[r * kProductColumns], flags)) continue;
      for (std::size_t c = 0; c < kProductColumns && start + c < place + r; ++c) {
        if (flags[c] == 0) continue;
        const float strength = std::abs(row.product(loci[tile.indices[c]])) / tile.norms[c];
        if (strength > least * row.norm) links[r].push_back({tile.indices[c], strength});
      }
    }
  }
}

}  // namespace

std::vector<std::int64_t> correlated(std::span<const std::int8_t> calls, std::size_t count, std::size_t samples,
                                     double limit, const Execution& execution) {
  if (samples > kMostSamples || calls.size() != count * samples)
    throw std::invalid_argument("the calls have the wrong shape");
  std::vector<std::int64_t> partners(count, -1);
  if (samples == 0) return partners;
  const Kernel& kernel = select_kernel();
  std::vector<Locus> loci(count);
  parallel_for(count, 256, {execution.threads}, [&](std::size_t begin, std::size_t end) {
    for (std::size_t l = begin; l < end; ++l) loci[l] = Locus(calls.subspan(l * samples, samples));
  });

  // A locus that is dropped gives up its place, so a panel rich in linked loci costs little.
  std::vector<Tile> tiles(ceil_div(count, kProductColumns));
  const auto put = [&](std::size_t place, std::size_t l) {
    tiles[place / kProductColumns].set(place % kProductColumns, l, loci[l]);
  };
  for (std::size_t first = 0, kept = 0; first < count; first += kBatch) {
    std::vector<std::vector<Link>> links(std::min(kBatch, count - first));
    const std::size_t place = kept;
    for (std::size_t r = 0; r < links.size(); ++r) put(place + r, first + r);
    parallel_for(links.size(), kTaskRows, {execution.threads}, [&](std::size_t begin, std::size_t end) {
      find_links(kernel, loci, tiles, first + begin, place + begin, std::sqrt(limit),
                 std::span(links).subspan(begin, end - begin));
    });
    for (std::size_t r = 0; r < links.size(); ++r) {
      std::erase_if(links[r], [&](const Link& link) { return partners[link.locus] >= 0; });
      if (!links[r].empty()) {
        partners[first + r] = static_cast<std::int64_t>(std::ranges::max(links[r], {}, &Link::strength).locus);
      } else if (kept++ != place + r) {
        put(kept - 1, first + r);
      }
    }
    if (execution.progress) execution.progress(first + links.size(), count);
  }
  return partners;
}

}  // namespace ckmrfast
