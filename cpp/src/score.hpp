#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "ckmrfast/screen.hpp"
#include "kernels/kernel.hpp"

namespace ckmrfast {

// Throws std::invalid_argument unless each locus has an observation within its table for each sample.
void check_wide(std::span<const WideLocus> wide, std::size_t samples);

// Exact pair scores for one set of tables.
class Scorer {
 public:
  // It points to the wide loci until `keep_copies` is called.
  Scorer(const Kernel& kernel, std::span<const Table> tables, std::size_t loci, std::span<const WideLocus> wide);
  Scorer(const Scorer&) = delete;
  Scorer& operator=(const Scorer&) = delete;
  Scorer(Scorer&&) = delete;
  Scorer& operator=(Scorer&&) = delete;
  ~Scorer() = default;

  // Copies the wide loci, with each sample's observations together, which suits scoring a few pairs at a time.
  void keep_copies(std::size_t samples);
  void score(const GenotypeMatrix& by_sample, std::span<Pair> pairs) const;

 private:
  struct alignas(64) AlignedTable {
    Table values{};
  };
  struct Wide {
    const std::uint16_t* observations;
    const double* table;
    std::size_t size;
  };

  void add_wide(std::span<Pair> pairs) const;

  const Kernel* kernel_;
  std::vector<AlignedTable> tables_;  // in the kernel's order, and padded with zeros to whole words
  std::vector<Wide> wide_;
  std::size_t stride_ = 1;  // from one sample's observation to the next's
  std::vector<std::uint16_t> observations_;
  std::vector<WideTable> wide_tables_;
};

}  // namespace ckmrfast
