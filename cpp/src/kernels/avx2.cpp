#include "loops.hpp"

#ifdef CKMRFAST_X86
#include <immintrin.h>

namespace ckmrfast {
namespace {

struct Avx2 {
  static constexpr std::size_t kLanes = 32;
  using Bytes = __m256i;
  using Reals = __m256d;
  // Adding byte pairs as 16-bit words, and the odd bytes alone, is cheaper than unpacking.
  struct Sums {
    __m256i words, odd;
  };

  static Bytes broadcast(const std::uint8_t* lookup) {
    return _mm256_broadcastsi128_si256(_mm_loadu_si128(reinterpret_cast<const __m128i*>(lookup)));
  }
  static Bytes load(const std::uint8_t* bytes) { return _mm256_load_si256(reinterpret_cast<const Bytes*>(bytes)); }
  static void store(std::uint8_t* out, Bytes bytes) { _mm256_store_si256(reinterpret_cast<Bytes*>(out), bytes); }
  static Sums load(const std::uint16_t* sums) {
    return {reinterpret_cast<const Bytes*>(sums)[0], reinterpret_cast<const Bytes*>(sums)[1]};
  }
  static void store(std::uint16_t* out, const Sums& sums) {
    reinterpret_cast<Bytes*>(out)[0] = sums.words;
    reinterpret_cast<Bytes*>(out)[1] = sums.odd;
  }
  static Bytes look_up(Bytes lookup, Bytes indices) { return _mm256_shuffle_epi8(lookup, indices); }
  static Bytes invert(Bytes bytes) { return _mm256_xor_si256(bytes, _mm256_set1_epi8(-1)); }
  static Bytes subtract_to_zero(Bytes a, Bytes b) { return _mm256_subs_epu8(a, b); }
  static Bytes mean(Bytes a, Bytes b) { return _mm256_avg_epu8(a, b); }
  static void add(Sums& sums, Bytes bytes) {
    sums.words = _mm256_add_epi16(sums.words, bytes);
    sums.odd = _mm256_add_epi16(sums.odd, _mm256_srli_epi16(bytes, 8));
  }
  static bool flush(const Sums& sums, std::int32_t weight, std::int32_t limit, const std::int32_t* offsets,
                    const std::int32_t* before, std::int32_t* totals) {
    const __m256i even = _mm256_sub_epi16(sums.words, _mm256_slli_epi16(sums.odd, 8));
    auto* vectors = reinterpret_cast<__m256i*>(totals);
    const auto update = [&](std::size_t k, __m256i words, std::int32_t weights) {
      const __m256i raised =
          _mm256_add_epi32(reinterpret_cast<const __m256i*>(before)[k], reinterpret_cast<const __m256i*>(offsets)[k]);
      return vectors[k] = _mm256_sub_epi32(raised, _mm256_madd_epi16(words, _mm256_set1_epi32(weights)));
    };
    const __m256i most =
        _mm256_max_epi32(_mm256_max_epi32(update(0, even, weight), update(1, sums.odd, weight)),
                         _mm256_max_epi32(update(2, even, weight * 0x10000), update(3, sums.odd, weight * 0x10000)));
    return _mm256_movemask_epi8(_mm256_cmpgt_epi32(_mm256_set1_epi32(limit), most)) != -1;
  }
  static Bytes add_products(Bytes sums, Bytes bytes, std::uint32_t factors) {
    return _mm256_add_epi16(sums, _mm256_maddubs_epi16(bytes, _mm256_set1_epi32(static_cast<std::int32_t>(factors))));
  }
  static Reals add_product(Reals sum, double factor, const double* values) {
    return _mm256_add_pd(sum, _mm256_mul_pd(_mm256_set1_pd(factor), _mm256_loadu_pd(values)));
  }
  static void store(double* out, Reals values) { _mm256_storeu_pd(out, values); }
};

using Eight = __m256i[8];

// Interleaves the first four vectors' bytes with the last four's, in each half on its own. Four turns make eight-byte
// words into planes, of their first bytes, their second bytes and so on. Three more make them words again.
template <std::size_t kTurns>
inline void riffle(Eight& vectors) {
  Eight mixed;
  CKMRFAST_UNROLL
  for (std::size_t i = 0; i < 4; ++i) {
    mixed[2 * i] = _mm256_unpacklo_epi8(vectors[i], vectors[i + 4]);
    mixed[2 * i + 1] = _mm256_unpackhi_epi8(vectors[i], vectors[i + 4]);
  }
  CKMRFAST_UNROLL
  for (std::size_t i = 0; i < 8; ++i) vectors[i] = mixed[i];
  if constexpr (kTurns > 1) riffle<kTurns - 1>(vectors);
}

// Makes each table eight lookups, one for each byte of a double.
void arrange_avx2(double* tables, std::size_t words) {
  auto* halves = reinterpret_cast<__m128i*>(tables);
  for (std::size_t l = 0; l < 32 * words; l += 2, halves += 16) {
    Eight planes;
    for (std::size_t b = 0; b < 8; ++b) planes[b] = _mm256_set_m128i(halves[8 + b], halves[b]);
    riffle<4>(planes);
    for (std::size_t b = 0; b < 8; ++b) _mm256_storeu2_m128i(halves + 8 + b, halves + b, planes[b]);
  }
}

// Looks up a locus for 32 pairs a byte at a time, and puts the doubles together. That is twice as quick as loading
// each.
void score_avx2(const double* tables, const std::uint64_t* const* first, const std::uint64_t* const* second,
                std::size_t words, double* scores) {
  constexpr std::size_t kSets = kScoreBatch / Avx2::kLanes;
  const auto* lookups = reinterpret_cast<const std::uint8_t*>(tables);
  const __m256i even = _mm256_set1_epi8(0x33);
  const __m256i nibble = _mm256_set1_epi8(0x0f);
  __m256d sums[kSets][8]{};
  for (std::size_t w = 0; w < words; ++w) {
    const auto gather = [w](const std::uint64_t* const* rows, Eight& bytes) {
      const auto word = [&](std::size_t i) { return _mm256_set1_epi64x(static_cast<std::int64_t>(rows[i][w])); };
      CKMRFAST_UNROLL
      for (std::size_t v = 0; v < 8; ++v, rows += 4) {
        bytes[v] = _mm256_blend_epi32(_mm256_blend_epi32(word(0), word(1), 0x0c),
                                      _mm256_blend_epi32(word(2), word(3), 0xc0), 0xf0);
      }
      riffle<4>(bytes);
    };
    __m256i genopairs[32][kSets];
    for (std::size_t set = 0; set < kSets; ++set) {
      Eight a;
      Eight b;
      gather(first + set * Avx2::kLanes, a);
      gather(second + set * Avx2::kLanes, b);
      for (std::size_t i = 0; i < 8; ++i) {
        // The genopairs of a byte's first and third loci, and of its second and fourth.
        const __m256i both[2]{
            _mm256_or_si256(_mm256_slli_epi16(_mm256_and_si256(a[i], even), 2), _mm256_and_si256(b[i], even)),
            _mm256_or_si256(_mm256_andnot_si256(even, a[i]), _mm256_and_si256(_mm256_srli_epi16(b[i], 2), even))};
        for (std::size_t k = 0; k < 2; ++k) {
          genopairs[4 * i + k][set] = _mm256_and_si256(both[k], nibble);
          genopairs[4 * i + k + 2][set] = _mm256_and_si256(_mm256_srli_epi16(both[k], 4), nibble);
        }
      }
    }
    for (std::size_t l = 0; l < 32; ++l, lookups += 8 * kLookupBytes) {
      for (std::size_t set = 0; set < kSets; ++set) {
        Eight values;
        CKMRFAST_UNROLL
        for (std::size_t b = 0; b < 8; ++b) {
          values[b] = Avx2::look_up(Avx2::broadcast(lookups + b * kLookupBytes), genopairs[l][set]);
        }
        riffle<3>(values);
        CKMRFAST_UNROLL
        for (std::size_t v = 0; v < 8; ++v) sums[set][v] = _mm256_add_pd(sums[set][v], _mm256_castsi256_pd(values[v]));
      }
    }
  }
  for (std::size_t v = 0; v < kScoreBatch / 4; ++v) Avx2::store(scores + 4 * v, sums[v / 8][v % 8]);
}

}  // namespace

const Kernel kAvx2Kernel{"avx2",       Avx2::kLanes, tabulate<Avx2>, bound<Avx2>,
                         arrange_avx2, score_avx2,   convolve<Avx2>, multiply<Avx2>};

}  // namespace ckmrfast
#endif
