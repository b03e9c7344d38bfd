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
  static Reals add_product(Reals sum, double factor, const double* values) {
    return _mm256_add_pd(sum, _mm256_mul_pd(_mm256_set1_pd(factor), _mm256_loadu_pd(values)));
  }
  static void store(double* out, Reals values) { _mm256_storeu_pd(out, values); }
};

}  // namespace

const Kernel kAvx2Kernel{"avx2", Avx2::kLanes, tabulate<Avx2>, bound<Avx2>, score_portable, convolve<Avx2>};

}  // namespace ckmrfast
#endif
