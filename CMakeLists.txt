cmake_minimum_required(VERSION 3.21)

file(STRINGS pyproject.toml version_line REGEX "^version = ")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version_line}")
project(ckmrfast VERSION ${version} LANGUAGES CXX)

option(CKMRFAST_PYTHON "Build the Python module" OFF)
option(CKMRFAST_TESTS "Build the C++ tests, with warnings as errors" OFF)
option(CKMRFAST_SIMDE "Emulate the AVX-512 kernel with SIMDe, to test it on any x86-64 processor" OFF)
if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release)
endif()

include(GNUInstallDirs)
include(CMakePackageConfigHelpers)
find_package(Threads REQUIRED)

add_library(core STATIC
  cpp/src/band.cpp
  cpp/src/bootstrap.cpp
  cpp/src/bounds.cpp
  cpp/src/butler_stephens.cpp
  cpp/src/correlated.cpp
  cpp/src/draw_pairs.cpp
  cpp/src/duplicates.cpp
  cpp/src/frequencies.cpp
  cpp/src/genopair.cpp
  cpp/src/genotype_matrix.cpp
  cpp/src/groups.cpp
  cpp/src/heterozygosity.cpp
  cpp/src/pages.cpp
  cpp/src/pair_text.cpp
  cpp/src/parallel.cpp
  cpp/src/score.cpp
  cpp/src/screen.cpp
  cpp/src/sieve.cpp
  cpp/src/kernels/avx2.cpp
  cpp/src/kernels/avx512.cpp
  cpp/src/kernels/neon.cpp
  cpp/src/kernels/portable.cpp
  cpp/src/kernels/select.cpp)
add_library(ckmrfast::core ALIAS core)
set_target_properties(core PROPERTIES OUTPUT_NAME ckmrfast POSITION_INDEPENDENT_CODE ON)
target_compile_features(core PUBLIC cxx_std_20)
target_link_libraries(core PUBLIC Threads::Threads)
target_include_directories(core PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>
  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)

if(NOT MSVC)
  # Without fused multiply-adds, every instruction set rounds alike.
  target_compile_options(core PRIVATE -ffp-contract=off -fno-math-errno -Wall -Wextra -Wshadow
    $<$<BOOL:${CKMRFAST_TESTS}>:-Werror>)
endif()

# Only these files may use wider instructions; select.cpp asks the processor before calling them.
include(CheckCXXSourceCompiles)
check_cxx_source_compiles("
  #if !defined(__x86_64__) && !defined(_M_X64)
  #error
  #endif
  int main() {}" CKMRFAST_X86)
if(CKMRFAST_X86)
  set_source_files_properties(cpp/src/kernels/avx2.cpp PROPERTIES
    COMPILE_OPTIONS "$<IF:$<BOOL:${MSVC}>,/arch:AVX2,-mavx2>")
  if(CKMRFAST_SIMDE)
    target_compile_definitions(core PRIVATE CKMRFAST_SIMDE)
    set_source_files_properties(cpp/src/kernels/avx512.cpp PROPERTIES COMPILE_OPTIONS -Wno-psabi)
  elseif(MSVC)
    set_source_files_properties(cpp/src/kernels/avx512.cpp PROPERTIES COMPILE_OPTIONS /arch:AVX512)
  else()
    set_source_files_properties(cpp/src/kernels/avx512.cpp PROPERTIES COMPILE_OPTIONS "-mavx512f;-mavx512bw")
  endif()
endif()

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/ckmrfast)
file(WRITE ${PROJECT_BINARY_DIR}/ckmrfastConfig.cmake [[
include(CMakeFindDependencyMacro)
find_dependency(Threads)
include("${CMAKE_CURRENT_LIST_DIR}/ckmrfastTargets.cmake")
]])
write_basic_package_version_file(ckmrfastConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(TARGETS core EXPORT ckmrfastTargets)
install(DIRECTORY cpp/include/ckmrfast TYPE INCLUDE)
install(EXPORT ckmrfastTargets NAMESPACE ckmrfast:: DESTINATION ${package_dir})
install(FILES ${PROJECT_BINARY_DIR}/ckmrfastConfig.cmake ${PROJECT_BINARY_DIR}/ckmrfastConfigVersion.cmake
  DESTINATION ${package_dir})

if(CKMRFAST_PYTHON)
  set(PYBIND11_FINDPYTHON ON)
  find_package(pybind11 CONFIG REQUIRED)
  pybind11_add_module(_core NO_EXTRAS cpp/bindings.cpp)
  target_link_libraries(_core PRIVATE core)
  target_compile_definitions(_core PRIVATE CKMRFAST_VERSION="${PROJECT_VERSION}")
  install(TARGETS _core DESTINATION ckmrfast COMPONENT python)
endif()

if(CKMRFAST_TESTS)
  enable_testing()
  add_executable(core_test cpp/tests/core_test.cpp)
  target_link_libraries(core_test PRIVATE core)
  add_test(NAME core COMMAND core_test)
endif()
