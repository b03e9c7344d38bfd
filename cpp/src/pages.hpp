#pragma once

#include <cstddef>
#include <vector>

namespace ckmrfast {

// Asks the system for large pages behind memory that is not yet touched. It may say no.
void prefer_large_pages(void* start, std::size_t bytes);

// With ordinary pages, first touching a large array costs more than filling it, and so does reading it by columns.
template <class T>
std::vector<T> large_vector(std::size_t size, const T& value = {}) {
  std::vector<T> vector;
  vector.reserve(size);
  prefer_large_pages(vector.data(), size * sizeof(T));
  vector.resize(size, value);
  return vector;
}

}  // namespace ckmrfast
