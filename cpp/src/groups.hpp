// Loci as the kernels see them. A group sorts the column samples into at most 16 classes, and gives each observation
// of the row sample a value for each class. Two SNPs make one group, a wide locus one or more, and a pair's values over
// all groups add up to its score or a little more.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "ckmrfast/screen.hpp"
#include "kernels/kernel.hpp"

namespace ckmrfast {

using ByClass = std::array<double, kLookupBytes>;

// What every kind of group has. Classes and observations that no sample has are left out of every range.
struct GroupOutline {
  std::uint32_t seen = 1;     // a bit for each class that some sample has
  std::size_t commonest = 0;  // class
  ByClass offset{};           // zeros, or the values of a typical row, which are added up for each column
  double range = 0;           // the most by which a row's values, less the offset, differ
  double magnitude = 0;       // the largest value, whatever its sign
};

// One SNP's half of a group.
struct Snp {
  const std::uint64_t* calls = nullptr;  // null for the one that pads an odd number
  std::uint32_t seen = 1;
  std::size_t commonest = 0;
  Table table{};
  std::array<double, 4> offset{};
  double range = 0;
  double magnitude = 0;
};

// A sample's class, and its observation, is its first call plus four times its second.
class SnpPair {
 public:
  SnpPair(const Snp& low, const Snp& high) : low_(&low), high_(&high) {}

  [[nodiscard]] double range() const { return low_->range + high_->range; }
  [[nodiscard]] double magnitude() const { return low_->magnitude + high_->magnitude; }
  [[nodiscard]] static std::size_t observations() { return kLookupBytes; }
  [[nodiscard]] static bool opens_locus() { return true; }
  [[nodiscard]] static std::size_t class_of(std::size_t observation) { return observation; }
  [[nodiscard]] GroupOutline outline() const;
  [[nodiscard]] bool occurs(std::size_t observation) const;
  [[nodiscard]] ByClass values(std::size_t observation) const;
  // Writes the classes of one block of samples, or of as many as are left.
  void lay_out(std::size_t first_sample, std::size_t samples, std::uint8_t* classes) const;

 private:
  const Snp* low_;
  const Snp* high_;
};

// One of the groups of a wide locus.
class Plane {
 public:
  Plane(const WideLocus& locus, std::span<const std::uint32_t> counts, std::vector<std::uint8_t> class_of,
        std::vector<ByClass> values, bool first);

  [[nodiscard]] double range() const { return outline_.range; }
  [[nodiscard]] double magnitude() const { return outline_.magnitude; }
  [[nodiscard]] std::size_t observations() const { return values_.size(); }
  [[nodiscard]] const std::uint16_t* row_observations() const { return observations_.data(); }
  [[nodiscard]] bool opens_locus() const { return first_; }
  [[nodiscard]] std::size_t class_of(std::size_t observation) const { return class_of_[observation]; }
  [[nodiscard]] GroupOutline outline() const { return outline_; }
  [[nodiscard]] bool occurs(std::size_t observation) const { return occurs_[observation]; }
  [[nodiscard]] ByClass values(std::size_t observation) const { return values_[observation]; }
  void lay_out(std::size_t first_sample, std::size_t samples, std::uint8_t* classes) const;

 private:
  std::span<const std::uint16_t> observations_;
  std::vector<std::uint8_t> class_of_;
  std::vector<ByClass> values_;
  std::vector<bool> occurs_;
  GroupOutline outline_;
  bool first_;
};

std::vector<Snp> describe_snps(const GenotypeMatrix& by_locus, std::span<const Table> tables,
                               const Execution& execution);
// Loci of like range share a group, and groups of like range a scale. Near ties keep the caller's order.
std::vector<SnpPair> pair_up(const std::vector<Snp>& snps);
// A locus's planes stay together. The loci that have only one come first, and then those of like range.
std::vector<Plane> split_into_planes(std::span<const WideLocus> wide, const Execution& execution);

// How many samples have each observation.
std::vector<std::uint32_t> count_observations(const WideLocus& locus);

}  // namespace ckmrfast
