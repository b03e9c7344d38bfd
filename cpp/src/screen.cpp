#include "ckmrfast/screen.hpp"

#include <algorithm>
#include <cmath>
#include <future>
#include <optional>
#include <stdexcept>
#include <thread>

#include "band.hpp"
#include "parallel.hpp"
#include "score.hpp"
#include "sieve.hpp"

namespace ckmrfast {

// Candidates that share one pass over the tables of wide loci.
constexpr std::size_t kSettled = 4 * kScoreBatch;

struct Screen::State {
  State(const GenotypeMatrix& by_locus, std::span<const Table> tables, std::span<const WideLocus> wide, double least,
        const Shortcut& shortcut, const Execution& execution)
      : kernel(select_kernel()), scorer(kernel, tables, by_locus.rows(), wide), by_sample(0, 0), threshold(least) {
    // Transposing uses one thread, and so does much of the planning, so they go side by side.
    const auto policy = execution.threads == 1 ? std::launch::deferred : std::launch::async;
    auto transposing = std::async(policy, [&] {
      by_sample = by_locus.transposed();
      scorer.keep_copies(by_sample.rows());
    });
    if (const auto plan = plan_sieve(by_locus, tables, wide, threshold, shortcut, execution)) {
      sieve.emplace(plan->by_locus, plan->tables, plan->wide, plan->threshold, Shortcut{}, execution);
    } else {
      bounds.emplace(by_locus, tables, wide, threshold, kernel, execution);
    }
    transposing.get();
  }

  // Scores the first `count` candidates, moves those that pass to `found`, and drops the others.
  void settle(std::vector<Pair>& candidates, std::size_t count, const std::atomic<bool>* stop,
              std::vector<Pair>& found) const {
    for (std::size_t start = 0; start < count; start += kSettled) {
      check_stop(stop);
      const auto batch = std::span(candidates).subspan(start, std::min(kSettled, count - start));
      scorer.score(by_sample, batch);
      for (const Pair& pair : batch) {
        if (pair.score >= threshold) found.push_back(pair);
      }
    }
    candidates.erase(candidates.begin(), candidates.begin() + static_cast<std::ptrdiff_t>(count));
  }

  const Kernel& kernel;
  Scorer scorer;
  GenotypeMatrix by_sample;
  double threshold;
  // One of these finds the candidates.
  std::optional<Bounds> bounds;
  std::optional<Screen> sieve;
};

Screen::Screen(const GenotypeMatrix& by_locus, std::span<const Table> tables, double threshold,
               const Execution& execution)
    : Screen(by_locus, tables, {}, threshold, {}, execution) {}

Screen::Screen(const GenotypeMatrix& by_locus, std::span<const Table> tables, std::span<const WideLocus> wide,
               double threshold, const Shortcut& shortcut, const Execution& execution) {
  check_wide(wide, by_locus.columns());
  if (std::isnan(threshold)) throw std::invalid_argument("the threshold is not a number");
  state_ = std::make_unique<const State>(by_locus, tables, wide, threshold, shortcut, execution);
}

Screen::Screen(Screen&&) noexcept = default;
Screen& Screen::operator=(Screen&&) noexcept = default;
Screen::~Screen() = default;

const GenotypeMatrix& Screen::by_sample() const { return state_->by_sample; }

std::vector<Pair> Screen::rows(std::uint32_t row_begin, std::uint32_t row_end, std::uint32_t column_begin,
                               const std::atomic<bool>* stop) const {
  const State& s = *state_;
  if (row_begin > row_end || row_end > s.by_sample.rows()) throw std::out_of_range("the rows name no samples");
  std::vector<Pair> found;
  std::vector<Pair> candidates;
  if (s.sieve) candidates = s.sieve->rows(row_begin, row_end, column_begin, stop);
  const std::size_t bands = s.bounds ? ceil_div(row_end - row_begin, most_band_rows(*s.bounds)) : 0;
  const auto edge = [&](std::size_t b) {
    return static_cast<std::uint32_t>(row_begin + b * (row_end - row_begin) / bands);
  };
  for (std::size_t b = 0; s.bounds && b < bands; ++b) {
    Band band(*s.bounds, s.kernel, edge(b), edge(b + 1));
    for (std::size_t block = std::max(edge(b) + 1, column_begin) / kBlockColumns; block < s.bounds->blocks;
         block += Band::kBlocks) {
      band.candidates(block, column_begin, stop, candidates);
      // A part batch costs as much as a full one, so it waits for more.
      s.settle(candidates, candidates.size() / kSettled * kSettled, stop, found);
    }
  }
  s.settle(candidates, candidates.size(), stop, found);
  std::ranges::sort(found, {}, [](const Pair& pair) { return (std::uint64_t{pair.first} << 32) | pair.second; });
  return found;
}

std::vector<Pair> Screen::all(const Execution& execution) const {
  const std::size_t samples = state_->by_sample.rows();
  const std::size_t tile =
      tile_rows(samples, execution.threads != 0 ? execution.threads : std::thread::hardware_concurrency());
  std::vector<std::vector<Pair>> bands(ceil_div(samples, tile));
  parallel_for(samples, tile, execution, [&](std::size_t begin, std::size_t end) {
    bands[begin / tile] = rows(static_cast<std::uint32_t>(begin), static_cast<std::uint32_t>(end));
  });
  std::vector<Pair> found;
  for (const auto& band : bands) found.insert(found.end(), band.begin(), band.end());
  return found;
}

}  // namespace ckmrfast
