// The loops of kernel.hpp, written once over an instruction set `S`. Each file defines its `S` in an unnamed
// namespace, which keeps every instantiation private to that file.
#pragma once

#include "kernel.hpp"

// Unrolled early, a loop's array of sums can live in registers. GCC would otherwise store it at every turn.
#ifdef __GNUC__
#define CKMRFAST_UNROLL _Pragma("GCC unroll 16")
#else
#define CKMRFAST_UNROLL
#endif

namespace ckmrfast {

alignas(64) constexpr std::uint16_t kNoSums[kBlockColumns]{};
alignas(64) constexpr std::int32_t kNoTotals[kBlockColumns]{};

// Asks for the bytes that lie `ahead`, which need not exist.
template <class S, std::size_t kBytes>
void prefetch([[maybe_unused]] const void* address, [[maybe_unused]] std::size_t ahead) {
#ifdef __GNUC__
  const std::uintptr_t start = reinterpret_cast<std::uintptr_t>(address) + ahead;
  CKMRFAST_UNROLL
  for (std::size_t at = 0; at < kBytes; at += 64) {
    __builtin_prefetch(reinterpret_cast<const void*>(start + at), 0, 2);  // NOLINT(performance-no-int-to-ptr)
  }
#endif
}

// A row's observation fixes a 16-byte lookup, so one shuffle scores a vector of columns at a group. The rows of a band
// have few different observations between them, so each shuffle, and each sum over a bundle, is done once for all.
template <class S>
void tabulate(const TabulateTask& shared_task) {
  constexpr std::size_t kVectors = kBlockColumns / S::kLanes;
  const TabulateTask task = shared_task;  // a copy cannot alias the bytes, so it stays in registers
  const Part* part = task.parts;
  const std::uint32_t* addends = task.addends;
  std::uint8_t* entry = task.entries;
  for (std::size_t b = 0; b < task.bundles; ++b) {
    const Recipe recipe = task.recipes[b];
    if (recipe.parts != 0) {
      prefetch<S, 2 * kBlockColumns>(task.classes + part->classes, 1024);
      prefetch<S, 2 * kLookupBytes * kLookupBytes>(task.lookups + part->lookup, 1024);
    }
    for (std::size_t p = 1; p <= recipe.parts; ++p, ++part) {
      const typename S::Bytes lookup = S::broadcast(task.lookups + part->lookup);
      const std::uint8_t* classes = task.classes + part->classes;
      CKMRFAST_UNROLL
      for (std::size_t at = 0; at < kBlockColumns; at += S::kLanes) {
        S::store(task.scratch + p * kBlockColumns + at, S::look_up(lookup, S::load(classes + at)));
      }
    }
    for (std::size_t e = 0; e < recipe.entries; ++e, addends += recipe.width, entry += kBlockColumns) {
      typename S::Bytes left[kVectors];
      const auto take = [&](std::size_t k) {
        CKMRFAST_UNROLL
        for (std::size_t v = 0; v < kVectors; ++v) {
          const typename S::Bytes own = S::load(task.scratch + addends[k] + v * S::kLanes);
          left[v] = k == 0 ? S::invert(own) : S::subtract_to_zero(left[v], own);
        }
      };
      take(0);
      take(1);
      for (std::size_t k = 2; k < recipe.width; ++k) take(k);
      CKMRFAST_UNROLL
      for (std::size_t v = 0; v < kVectors; ++v) S::store(entry + v * S::kLanes, left[v]);
    }
  }
}

// The loop that the whole screen rests on: one load and one average for each vector of columns at four SNPs.
//
// Adding the entries' bytes would overflow, and widening each costs three more instructions. So eight are averaged, and
// only their mean is widened. The average rounds up, which is why entries hold their shortfalls inverted.
//
// Its limit is the rate at which the L2 cache hands over entries. A table small enough for the L1 cache was no quicker,
// because the sums are then loaded and stored more often. Shuffling for each row, with no table, was slower too,
// above all with AVX2.
template <class S, bool kLastSlice>
void bound_rows(const BoundTask task) {
  constexpr std::size_t kVectors = kBlockColumns / S::kLanes;
  const std::uint16_t* terms = task.terms;
  for (std::size_t row = 0; row < task.rows; ++row) {
    const std::uint16_t* const end = terms + task.trees[row] * kTreeTerms;
    if (task.alive[row] == 0) {
      terms = end;
      continue;
    }
    typename S::Sums sums[kVectors];
    std::uint16_t* carried = task.sums + row * kBlockColumns;
    const std::uint16_t* before = task.first_slice ? kNoSums : carried;
    CKMRFAST_UNROLL
    for (std::size_t v = 0; v < kVectors; ++v) sums[v] = S::load(before + v * S::kLanes);
    for (; terms != end; terms += kTreeTerms) {
      CKMRFAST_UNROLL
      for (std::size_t v = 0; v < kVectors; ++v) {
        const auto entry = [&](std::size_t t) { return S::load(task.table + v * S::kLanes + terms[t] * kTermBytes); };
        const auto two = [&](std::size_t t) { return S::mean(entry(t), entry(t + 1)); };
        S::add(sums[v], S::invert(S::mean(S::mean(two(0), two(2)), S::mean(two(4), two(6)))));
      }
    }
    bool alive = false;
    CKMRFAST_UNROLL
    for (std::size_t v = 0; v < kVectors; ++v) {
      if constexpr (kLastSlice) {
        std::int32_t* totals = task.totals + row * kBlockColumns + v * S::kLanes;
        alive |= S::flush(sums[v], task.weight, task.limits[row], task.offsets + v * S::kLanes,
                          task.first_chunk ? kNoTotals : totals, totals);
      } else {
        S::store(carried + v * S::kLanes, sums[v]);
      }
    }
    if constexpr (kLastSlice) task.alive[row] = alive ? 1 : 0;
  }
}

template <class S>
void bound(const BoundTask& task) {
  task.last_slice ? bound_rows<S, true>(task) : bound_rows<S, false>(task);
}

template <class S>
void convolve(const double* in, const double* taps, std::size_t count, double* out) {
  constexpr std::size_t kVectors = 4;
  constexpr std::size_t kWidth = sizeof(typename S::Reals) / sizeof(double);  // NOLINT(bugprone-sizeof-expression)
  for (std::size_t i = 0; i < count; i += kVectors * kWidth) {
    typename S::Reals sums[kVectors]{};
    for (std::size_t t = 0; t < kTaps; ++t) {
      for (std::size_t v = 0; v < kVectors; ++v) sums[v] = S::add_product(sums[v], taps[t], in + i + v * kWidth - t);
    }
    for (std::size_t v = 0; v < kVectors; ++v) S::store(out + i + v * kWidth, sums[v]);
  }
}

template <class S>
void multiply(const std::uint32_t* rows, const std::uint8_t* columns, std::size_t steps, std::uint16_t* out) {
  constexpr std::size_t kVectors = 2 * kProductColumns / S::kLanes;
  typename S::Bytes sums[kProductRows * kVectors];  // of 16 bits each
  CKMRFAST_UNROLL
  for (auto& sum : sums) sum = typename S::Bytes{};
  for (std::size_t step = 0; step < steps; ++step, rows += kProductRows, columns += 2 * kProductColumns) {
    CKMRFAST_UNROLL
    for (std::size_t i = 0; i < kProductRows * kVectors; ++i) {
      sums[i] = S::add_products(sums[i], S::load(columns + i % kVectors * S::kLanes), rows[i / kVectors]);
    }
  }
  CKMRFAST_UNROLL
  for (std::size_t i = 0; i < kProductRows * kVectors; ++i)
    S::store(reinterpret_cast<std::uint8_t*>(out) + i * S::kLanes, sums[i]);
}

}  // namespace ckmrfast
