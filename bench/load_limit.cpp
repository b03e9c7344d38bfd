// Prints the most pair-loci a second that one core could screen: a load and an average for each vector of columns at
// four loci, in order, from a table of the screen's size, with nothing tabulated or widened. Build it with
// -march=native.
#include <chrono>
#include <cstdio>

#if defined(__AVX512BW__)
#define V "zmm"
constexpr long kLanes = 64;
#else
#define V "ymm"
constexpr long kLanes = 32;
#endif
#define STEP(k) "vpavgb " #k "*%c1(%0), %%" V "4, %%" V #k "\n"

alignas(64) char table[100 * 1024];

int main() {
  constexpr long kTurns = 200'000;
  for (char& byte : table) byte = 1;  // untouched pages would all be one page
  const auto start = std::chrono::steady_clock::now();
  for (long turn = 0; turn < kTurns; ++turn) {
    for (const char* at = table; at != table + sizeof table; at += 4 * kLanes) {
      asm volatile(STEP(0) STEP(1) STEP(2) STEP(3) : : "r"(at), "i"(kLanes) : "xmm0", "xmm1", "xmm2", "xmm3", "memory");
    }
  }
  const std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - start;
  std::printf("%g\n", 4.0 * kTurns * sizeof table / seconds.count());
}
