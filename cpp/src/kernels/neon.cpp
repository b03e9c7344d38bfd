#include "loops.hpp"

#ifdef CKMRFAST_NEON
#include <arm_neon.h>

namespace ckmrfast {
namespace {

struct Neon {
  static constexpr std::size_t kLanes = 16;
  using Bytes = uint8x16_t;
  using Reals = float64x2_t;
  // Adding byte pairs as 16-bit words, and the odd bytes alone, gives the same layout as the x86 kernels.
  struct Sums {
    uint16x8_t words, odd;
  };

  static Bytes broadcast(const std::uint8_t* lookup) { return vld1q_u8(lookup); }
  static Bytes load(const std::uint8_t* bytes) { return vld1q_u8(bytes); }
  static void store(std::uint8_t* out, Bytes bytes) { vst1q_u8(out, bytes); }
  static Sums load(const std::uint16_t* sums) { return {vld1q_u16(sums), vld1q_u16(sums + 8)}; }
  static void store(std::uint16_t* out, const Sums& sums) {
    vst1q_u16(out, sums.words);
    vst1q_u16(out + 8, sums.odd);
  }
  static Bytes look_up(Bytes lookup, Bytes indices) { return vqtbl1q_u8(lookup, indices); }
  static Bytes invert(Bytes bytes) { return vmvnq_u8(bytes); }
  static Bytes subtract_to_zero(Bytes a, Bytes b) { return vqsubq_u8(a, b); }
  static Bytes mean(Bytes a, Bytes b) { return vrhaddq_u8(a, b); }
  static void add(Sums& sums, Bytes bytes) {
    const uint16x8_t words = vreinterpretq_u16_u8(bytes);
    sums.words = vaddq_u16(sums.words, words);
    sums.odd = vsraq_n_u16(sums.odd, words, 8);
  }
  static bool flush(const Sums& sums, std::int32_t weight, std::int32_t limit, const std::int32_t* offsets,
                    const std::int32_t* before, std::int32_t* totals) {
    const int32x4_t even = vreinterpretq_s32_u16(vsubq_u16(sums.words, vshlq_n_u16(sums.odd, 8)));
    const int32x4_t odd = vreinterpretq_s32_u16(sums.odd);
    const int32x4_t low = vdupq_n_s32(0xffff);
    const auto update = [&](std::size_t k, int32x4_t values) {
      const int32x4_t raised = vaddq_s32(vld1q_s32(before + 4 * k), vld1q_s32(offsets + 4 * k));
      const int32x4_t total = vmlsq_n_s32(raised, values, weight);
      vst1q_s32(totals + 4 * k, total);
      return total;
    };
    const int32x4_t most = vmaxq_s32(vmaxq_s32(update(0, vandq_s32(even, low)), update(1, vandq_s32(odd, low))),
                                     vmaxq_s32(update(2, vshrq_n_s32(even, 16)), update(3, vshrq_n_s32(odd, 16))));
    return vmaxvq_s32(most) >= limit;
  }
  static Bytes add_products(Bytes sums, Bytes bytes, std::uint32_t factors) {
    const Bytes products = vmulq_u8(bytes, vreinterpretq_u8_u32(vdupq_n_u32(factors)));
    return vreinterpretq_u8_u16(vpadalq_u8(vreinterpretq_u16_u8(sums), products));
  }
  static Reals add_product(Reals sum, double factor, const double* values) {
    return vaddq_f64(sum, vmulq_n_f64(vld1q_f64(values), factor));
  }
  static void store(double* out, Reals values) { vst1q_f64(out, values); }
};

}  // namespace

const Kernel kNeonKernel{"neon",  Neon::kLanes,   tabulate<Neon>, bound<Neon>,
                         nullptr, score_portable, convolve<Neon>, multiply<Neon>};

}  // namespace ckmrfast
#endif
