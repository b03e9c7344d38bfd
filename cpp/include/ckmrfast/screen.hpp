// Pair scores: the sum over loci of a table's entry for the pair's two calls.
#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "ckmrfast/execution.hpp"
#include "ckmrfast/genopair.hpp"
#include "ckmrfast/genotype_matrix.hpp"

namespace ckmrfast {

struct Pair {
  std::uint32_t first = 0;
  std::uint32_t second = 0;
  double score = 0;
};

// A locus with more observations than two bits hold: the genotypes of many alleles, or classes of read counts. It only
// points to its data. Beyond 16 observations, they must be numbered as genotype_code does, with the no-call last.
struct WideLocus {
  std::span<const std::uint16_t> observations;  // one for each sample
  std::span<const double> table;                // a WideTable
};

// Lets a screen dismiss pairs on a random part of the loci. For any one pair that reaches the threshold, the chance of
// being dismissed is at most `miss_rate`, whatever the linkage or the order of the loci. Scores stay exact.
struct Shortcut {
  double miss_rate = 0;
  std::uint64_t seed = 1;
};

// Fills in each pair's score. Loci are added in order, so every kernel gives the same bits.
void score_pairs(const GenotypeMatrix& by_sample, std::span<const Table> tables, std::span<Pair> pairs,
                 const Execution& execution = {});
// The same, with the wide loci added after the others.
void score_pairs(const GenotypeMatrix& by_sample, std::span<const Table> tables, std::span<const WideLocus> wide,
                 std::span<Pair> pairs, const Execution& execution = {});

// Finds exactly the pairs that score at least a threshold. An 8-bit upper bound dismisses most pairs, and
// the rest are scored as score_pairs does. Its methods may be called from several threads at once.
class Screen {
 public:
  // The fewest rows worth a call of `rows`. Rows share work, so 2,000 at a time are two or three times as quick.
  static constexpr std::uint32_t kBandRows = 64;

  // One table a locus. An entry is finite or minus infinity.
  Screen(const GenotypeMatrix& by_locus, std::span<const Table> tables, double threshold,
         const Execution& execution = {});
  // `by_locus` may have no rows, but has a column for each sample. The screen keeps copies of what it needs.
  Screen(const GenotypeMatrix& by_locus, std::span<const Table> tables, std::span<const WideLocus> wide,
         double threshold, const Shortcut& shortcut = {}, const Execution& execution = {});
  Screen(Screen&&) noexcept;
  Screen& operator=(Screen&&) noexcept;
  Screen(const Screen&) = delete;
  Screen& operator=(const Screen&) = delete;
  ~Screen();

  // Pairs with row_begin <= first < row_end, second > first and second >= column_begin, in order, on the
  // calling thread. Throws std::runtime_error soon after `*stop` becomes true.
  [[nodiscard]] std::vector<Pair> rows(std::uint32_t row_begin, std::uint32_t row_end, std::uint32_t column_begin = 0,
                                       const std::atomic<bool>* stop = nullptr) const;

  // All pairs with first < second, in order.
  [[nodiscard]] std::vector<Pair> all(const Execution& execution = {}) const;

  [[nodiscard]] const GenotypeMatrix& by_sample() const;

 private:
  struct State;
  std::unique_ptr<const State> state_;
};

}  // namespace ckmrfast
