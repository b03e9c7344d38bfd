#include "loops.hpp"

#ifdef CKMRFAST_X86
#ifdef CKMRFAST_SIMDE  // runs this kernel's logic on a processor that lacks its instructions
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>
// SIMDe 0.7.4 gives this alias the wrong arguments.
#undef _mm512_madd_epi16
#define _mm512_madd_epi16 simde_mm512_madd_epi16
#else
#if defined(__GNUC__) && !defined(__clang__)
// GCC 12's own header sets these off, with the vectors that it leaves undefined on purpose.
#pragma GCC diagnostic ignored "-Wuninitialized"
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif
#include <immintrin.h>
#endif

namespace ckmrfast {
namespace {

// As Avx2, at twice the width.
struct Avx512 {
  static constexpr std::size_t kLanes = 64;
  using Bytes = __m512i;
  using Reals = __m512d;
  struct Sums {
    __m512i words, odd;
  };

  static Bytes broadcast(const std::uint8_t* lookup) {
    return _mm512_broadcast_i32x4(_mm_loadu_si128(reinterpret_cast<const __m128i*>(lookup)));
  }
  static Bytes load(const std::uint8_t* bytes) { return _mm512_load_si512(reinterpret_cast<const Bytes*>(bytes)); }
  static void store(std::uint8_t* out, Bytes bytes) { _mm512_store_si512(reinterpret_cast<Bytes*>(out), bytes); }
  static Sums load(const std::uint16_t* sums) {
    return {reinterpret_cast<const Bytes*>(sums)[0], reinterpret_cast<const Bytes*>(sums)[1]};
  }
  static void store(std::uint16_t* out, const Sums& sums) {
    reinterpret_cast<Bytes*>(out)[0] = sums.words;
    reinterpret_cast<Bytes*>(out)[1] = sums.odd;
  }
  static Bytes look_up(Bytes lookup, Bytes indices) { return _mm512_shuffle_epi8(lookup, indices); }
  static Bytes invert(Bytes bytes) { return _mm512_xor_si512(bytes, _mm512_set1_epi8(-1)); }
  static Bytes subtract_to_zero(Bytes a, Bytes b) { return _mm512_subs_epu8(a, b); }
  static Bytes mean(Bytes a, Bytes b) { return _mm512_avg_epu8(a, b); }
  static void add(Sums& sums, Bytes bytes) {
    sums.words = _mm512_add_epi16(sums.words, bytes);
    sums.odd = _mm512_add_epi16(sums.odd, _mm512_srli_epi16(bytes, 8));
  }
  static bool flush(const Sums& sums, std::int32_t weight, std::int32_t limit, const std::int32_t* offsets,
                    const std::int32_t* before, std::int32_t* totals) {
    const __m512i even = _mm512_sub_epi16(sums.words, _mm512_slli_epi16(sums.odd, 8));
    auto* vectors = reinterpret_cast<__m512i*>(totals);
    const auto update = [&](std::size_t k, __m512i words, std::int32_t weights) {
      const __m512i raised =
          _mm512_add_epi32(reinterpret_cast<const __m512i*>(before)[k], reinterpret_cast<const __m512i*>(offsets)[k]);
      return vectors[k] = _mm512_sub_epi32(raised, _mm512_madd_epi16(words, _mm512_set1_epi32(weights)));
    };
    const __m512i most =
        _mm512_max_epi32(_mm512_max_epi32(update(0, even, weight), update(1, sums.odd, weight)),
                         _mm512_max_epi32(update(2, even, weight * 0x10000), update(3, sums.odd, weight * 0x10000)));
    return _mm512_cmpgt_epi32_mask(_mm512_set1_epi32(limit), most) != 0xffff;
  }
  static Bytes add_products(Bytes sums, Bytes bytes, std::uint32_t factors) {
    return _mm512_add_epi16(sums, _mm512_maddubs_epi16(bytes, _mm512_set1_epi32(static_cast<std::int32_t>(factors))));
  }
  static Reals add_product(Reals sum, double factor, const double* values) {
    return _mm512_add_pd(sum, _mm512_mul_pd(_mm512_set1_pd(factor), _mm512_loadu_pd(values)));
  }
  static void store(double* out, Reals values) { _mm512_storeu_pd(out, values); }
};

// A whole table fits two registers, so one permutation looks up a locus for eight pairs.
void score_avx512(const double* tables, const std::uint64_t* const* first, const std::uint64_t* const* second,
                  std::size_t words, double* scores) {
  constexpr std::size_t kVectors = kScoreBatch / 8;
  constexpr std::uint64_t kMask = 0x3333333333333333;
  __m512d sums[kVectors]{};
  for (std::size_t w = 0; w < words; ++w) {
    // Four bits for each genopair: those of the even loci, and those of the odd.
    alignas(64) std::uint64_t genopairs[2][kScoreBatch];
    for (std::size_t i = 0; i < kScoreBatch; ++i) {
      genopairs[0][i] = ((first[i][w] & kMask) << 2) | (second[i][w] & kMask);
      genopairs[1][i] = (first[i][w] & ~kMask) | ((second[i][w] >> 2) & kMask);
    }
    __m512i indices[2][kVectors];
    for (std::size_t v = 0; v < kVectors; ++v) {
      for (std::size_t k = 0; k < 2; ++k) indices[k][v] = _mm512_load_si512(&genopairs[k][8 * v]);
    }
    for (std::size_t l = 0; l < 32; l += 2) {
      for (auto& own : indices) {
        const __m512d low = _mm512_loadu_pd(tables);
        const __m512d high = _mm512_loadu_pd(tables + 8);
        tables += 16;
        for (std::size_t v = 0; v < kVectors; ++v) {
          sums[v] = _mm512_add_pd(sums[v], _mm512_permutex2var_pd(low, own[v], high));
          own[v] = _mm512_srli_epi64(own[v], 4);
        }
      }
    }
  }
  for (std::size_t v = 0; v < kVectors; ++v) _mm512_storeu_pd(scores + 8 * v, sums[v]);
}

}  // namespace

const Kernel kAvx512Kernel{"avx512", Avx512::kLanes, tabulate<Avx512>, bound<Avx512>,
                           nullptr,  score_avx512,   convolve<Avx512>, multiply<Avx512>};

}  // namespace ckmrfast
#endif
