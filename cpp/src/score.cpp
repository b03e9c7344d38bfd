#include "score.hpp"

#include <algorithm>
#include <array>
#include <stdexcept>

#include "alleles.hpp"
#include "parallel.hpp"

namespace ckmrfast {

void check_wide(std::span<const WideLocus> wide, std::size_t samples) {
  for (const WideLocus& locus : wide) {
    std::uint16_t greatest = 0;
    for (const std::uint16_t observation : locus.observations) greatest = std::max(greatest, observation);
    if (locus.observations.size() != samples || greatest >= table_side(locus.table.size())) {
      throw std::invalid_argument("a wide locus must have one observation for each sample, within its table");
    }
  }
}

Scorer::Scorer(const Kernel& kernel, std::span<const Table> tables, std::size_t loci, std::span<const WideLocus> wide)
    : kernel_(&kernel) {
  if (tables.size() != loci) throw std::invalid_argument("there must be one table for each locus");
  tables_.resize(ceil_div(loci, GenotypeMatrix::kCallsPerWord) * GenotypeMatrix::kCallsPerWord);
  for (std::size_t l = 0; l < loci; ++l) tables_[l].values = tables[l];
  if (kernel.arrange != nullptr) {
    kernel.arrange(reinterpret_cast<double*>(tables_.data()), tables_.size() / GenotypeMatrix::kCallsPerWord);
  }
  for (const WideLocus& locus : wide) {
    wide_.push_back({locus.observations.data(), locus.table.data(), table_side(locus.table.size())});
  }
}

void Scorer::keep_copies(std::size_t samples) {
  constexpr std::size_t kTogether = 32;  // loci: one cache line of a sample's
  stride_ = wide_.size();
  observations_.resize(samples * stride_);
  for (std::size_t first = 0; first < stride_; first += kTogether) {
    for (std::size_t s = 0; s < samples; ++s) {
      for (std::size_t l = first; l < std::min(stride_, first + kTogether); ++l) {
        observations_[s * stride_ + l] = wide_[l].observations[s];
      }
    }
  }
  for (std::size_t l = 0; l < stride_; ++l) {
    Wide& locus = wide_[l];
    locus.table = wide_tables_.emplace_back(locus.table, locus.table + locus.size * locus.size).data();
    locus.observations = samples > 0 ? &observations_[l] : nullptr;
  }
}

void Scorer::add_wide(std::span<Pair> pairs) const {
  constexpr std::size_t kTogether = 4;  // loci, so that a pair is loaded and stored once for all of them
  const auto add = [&](auto loci) {
    for (Pair& pair : pairs) {
      const std::size_t first = pair.first * stride_;
      const std::size_t second = pair.second * stride_;
      double score = pair.score;
      for (const Wide& locus : loci)
        score += locus.table[locus.observations[first] * locus.size + locus.observations[second]];
      pair.score = score;
    }
  };
  std::span rest(wide_);
  for (; rest.size() >= kTogether; rest = rest.subspan(kTogether)) add(rest.first<kTogether>());
  add(rest);
}

void Scorer::score(const GenotypeMatrix& by_sample, std::span<Pair> pairs) const {
  std::array<const std::uint64_t*, kScoreBatch> first{};
  std::array<const std::uint64_t*, kScoreBatch> second{};
  std::array<double, kScoreBatch> scores{};
  for (std::size_t start = 0; start < pairs.size(); start += kScoreBatch) {
    const std::size_t count = std::min(kScoreBatch, pairs.size() - start);
    for (std::size_t i = 0; i < kScoreBatch; ++i) {
      const Pair& pair = pairs[start + std::min(i, count - 1)];
      first[i] = by_sample.row(pair.first);
      second[i] = by_sample.row(pair.second);
    }
    kernel_->score(reinterpret_cast<const double*>(tables_.data()), first.data(), second.data(),
                   by_sample.words_per_row(), scores.data());
    for (std::size_t i = 0; i < count; ++i) pairs[start + i].score = scores[i];
  }
  add_wide(pairs);
}

void score_pairs(const GenotypeMatrix& by_sample, std::span<const Table> tables, std::span<Pair> pairs,
                 const Execution& execution) {
  score_pairs(by_sample, tables, {}, pairs, execution);
}

void score_pairs(const GenotypeMatrix& by_sample, std::span<const Table> tables, std::span<const WideLocus> wide,
                 std::span<Pair> pairs, const Execution& execution) {
  check_wide(wide, by_sample.rows());
  for (const Pair& pair : pairs) {
    if (std::max(pair.first, pair.second) >= by_sample.rows()) throw std::out_of_range("a pair names no sample");
  }
  const Scorer scorer(select_kernel(), tables, by_sample.columns(), wide);
  parallel_for(pairs.size(), 16 * kScoreBatch, execution,
               [&](std::size_t begin, std::size_t end) { scorer.score(by_sample, pairs.subspan(begin, end - begin)); });
}

}  // namespace ckmrfast
