// The private module ckmrfast._core. Python checks what users pass; this checks only what memory safety
// needs.
#include <pybind11/native_enum.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstring>
#include <stdexcept>

#include "ckmrfast/butler_stephens.hpp"
#include "ckmrfast/duplicates.hpp"
#include "ckmrfast/screen.hpp"
#include "src/band.hpp"
#include "src/bootstrap.hpp"
#include "src/correlated.hpp"
#include "src/draw_pairs.hpp"
#include "src/pair_text.hpp"

namespace py = pybind11;
using namespace ckmrfast;
using py::literals::operator""_a;

namespace {

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

// Copies an array into a vector of `Item`, each made of one or more scalars. The copy is aligned, and safe to
// read without the GIL.
template <class Item, class Scalar>
std::vector<Item> items(const Array<Scalar>& array) {
  const auto bytes = static_cast<std::size_t>(array.nbytes());
  if (bytes % sizeof(Item) != 0) throw std::invalid_argument("an array has the wrong shape");
  std::vector<Item> result(bytes / sizeof(Item));
  if (bytes > 0) std::memcpy(static_cast<void*>(result.data()), array.data(), bytes);
  return result;
}

// The reverse: `shape` is that of one item.
template <class Scalar, class Item>
Array<Scalar> to_array(const std::vector<Item>& values, std::vector<std::size_t> shape = {}) {
  shape.insert(shape.begin(), values.size());
  return Array<Scalar>(shape, reinterpret_cast<const Scalar*>(values.data()));
}

template <class Function>
auto without_gil(Function function) {
  const py::gil_scoped_release release;
  return function();
}

// An array with an item of this `shape` for each index below `count`, which `make` returns without the GIL.
template <class Scalar, class Function>
Array<Scalar> tabulated(std::size_t count, std::vector<std::size_t> shape, Function make) {
  shape.insert(shape.begin(), count);
  Array<Scalar> array(shape);
  auto* out = reinterpret_cast<decltype(make(0))*>(array.mutable_data());
  without_gil([&] {
    for (std::size_t i = 0; i < count; ++i) out[i] = make(i);
  });
  return array;
}

// Takes the GIL back now and then, to notice Ctrl-C and to report progress.
Execution watched(unsigned threads, py::handle progress = py::none()) {
  using Clock = std::chrono::steady_clock;
  return {threads, [progress, last = Clock::now()](std::size_t done, std::size_t total) mutable {
            if (done < total && Clock::now() - last < std::chrono::milliseconds(50)) return;
            last = Clock::now();
            const py::gil_scoped_acquire acquire;
            if (PyErr_CheckSignals() != 0) throw py::error_already_set();
            if (!progress.is_none()) progress(done, total);
          }};
}

// Blocks of wide loci, each a pair of arrays: loci x samples, and loci x observations x observations.
using WideBlocks = std::vector<std::pair<Array<std::uint16_t>, Array<double>>>;

template <class T>
std::span<const T> row_of(const Array<T>& array, py::ssize_t row) {
  if (row < 0 || row >= array.shape(0)) throw std::out_of_range("an array has no such row");
  const auto size = static_cast<std::size_t>(array.size() / array.shape(0));
  return {array.data() + static_cast<std::size_t>(row) * size, size};
}

// Views of the blocks, which must outlive them.
std::vector<WideLocus> wide_loci(const WideBlocks& blocks) {
  std::vector<WideLocus> loci;
  for (const auto& [observations, tables] : blocks) {
    if (observations.shape(0) != tables.shape(0)) throw std::invalid_argument("there must be one table for each locus");
    for (py::ssize_t l = 0; l < tables.shape(0); ++l) loci.push_back({row_of(observations, l), row_of(tables, l)});
  }
  return loci;
}

// M0, M1 and M2 for a row of allele shares and then the null's, seen through `chances` if there are any.
WideMatrices wide_matrices(std::span<const double> frequencies, double error, const std::vector<double>& chances) {
  if (frequencies.size() < 2) throw std::invalid_argument("a locus needs an allele");
  const WideMatrices m = allele_matrices({{frequencies.begin(), frequencies.end() - 1}, frequencies.back()}, error);
  return chances.empty() ? m : observed_matrices(m, chances);
}

struct StoppableScreen {
  StoppableScreen(const GenotypeMatrix& by_locus, const Array<double>& tables, double threshold, unsigned threads,
                  const WideBlocks& blocks, double miss_rate, std::uint64_t seed)
      : screen([&, copy = items<Table>(tables), wide = wide_loci(blocks)] {
          return without_gil([&] { return Screen(by_locus, copy, wide, threshold, {miss_rate, seed}, {threads}); });
        }()) {}

  Screen screen;
  std::atomic<bool> stop{false};
};

struct PairWriter {
  std::vector<std::string> names;
};

Array<std::uint8_t> to_packed(const GenotypeMatrix& matrix) {
  Array<std::uint8_t> packed({matrix.rows(), (matrix.columns() + 3) / 4});
  matrix.to_packed({packed.mutable_data(), static_cast<std::size_t>(packed.size())});
  return packed;
}

void bind_matrix(py::module_& module) {
  py::class_<GenotypeMatrix>(module, "GenotypeMatrix")
      .def(py::init([](const Array<std::uint8_t>& packed, std::size_t columns) {
        if (packed.ndim() != 2) throw std::invalid_argument("packed genotypes have two dimensions");
        const std::span bytes(packed.data(), static_cast<std::size_t>(packed.size()));
        const auto rows = static_cast<std::size_t>(packed.shape(0));
        return without_gil([&] { return GenotypeMatrix::from_packed(bytes, rows, columns); });
      }))
      .def("__reduce__",
           [](const GenotypeMatrix& matrix) {
             return py::make_tuple(py::type::of<GenotypeMatrix>(), py::make_tuple(to_packed(matrix), matrix.columns()));
           })
      .def_property_readonly("rows", &GenotypeMatrix::rows)
      .def_property_readonly("columns", &GenotypeMatrix::columns)
      .def("transposed", &GenotypeMatrix::transposed, py::call_guard<py::gil_scoped_release>())
      .def("take",
           [](const GenotypeMatrix& matrix, const Array<std::uint32_t>& array) {
             const auto rows = items<std::uint32_t>(array);
             return without_gil([&] { return matrix.take_rows(rows); });
           })
      .def("packed", to_packed)
      .def("counts",
           [](const GenotypeMatrix& matrix) {
             return tabulated<std::uint32_t>(matrix.rows(), {4}, [&](std::size_t r) { return matrix.counts(r); });
           })
      .def("shared_calls", [](const GenotypeMatrix& matrix, const Array<Pair>& array) {
        const auto pairs = items<Pair>(array);
        return tabulated<std::uint32_t>(
            pairs.size(), {}, [&](std::size_t i) { return matrix.shared_calls(pairs[i].first, pairs[i].second); });
      });
}

void bind_loci(py::module_& module) {
  py::native_enum<NoCallModel>(module, "NoCallModel", "enum.Enum")
      .value("MISSING", NoCallModel::kMissing)
      .value("NULL", NoCallModel::kNull)
      .value("EITHER", NoCallModel::kEither)
      .finalize();
  module.def("estimate_frequencies", [](const Array<std::uint32_t>& counts, NoCallModel model) {
    const auto loci = items<Counts>(counts);
    return tabulated<double>(loci.size(), {2}, [&](std::size_t l) { return estimate_frequency(loci[l], model); });
  });
  module.def("bootstrap", [](const Array<std::uint32_t>& counts, NoCallModel model, unsigned resamples, double enough,
                             std::uint64_t seed, unsigned threads, py::handle progress) {
    const auto loci = items<Counts>(counts);
    const Execution execution = watched(threads, progress);
    return to_array<double>(
        without_gil([&] { return sequential_bootstrap(loci, model, resamples, enough, seed, execution); }), {4});
  });
  module.def("correlated", [](const Array<std::int8_t>& array, double limit, unsigned threads, py::handle progress) {
    const auto calls = items<std::int8_t>(array);
    const auto loci = static_cast<std::size_t>(array.shape(0));
    const auto samples = static_cast<std::size_t>(array.shape(1));
    const Execution execution = watched(threads, progress);
    return to_array<std::int64_t>(without_gil([&] { return correlated(calls, loci, samples, limit, execution); }));
  });
  module.def("genopair_matrices", [](const Array<double>& frequencies, double error) {
    const auto loci = items<Frequency>(frequencies);
    return tabulated<double>(loci.size(), {3, 4, 4}, [&](std::size_t l) { return genopair_matrices(loci[l], error); });
  });
  module.def("lod_tables", [](const Array<double>& frequencies, const Kinship& kinship, const Kinship& versus,
                              bool score_no_calls, double error) {
    const auto loci = items<Frequency>(frequencies);
    return tabulated<double>(loci.size(), {4, 4},
                             [&](std::size_t l) { return lod_table(loci[l], kinship, versus, score_no_calls, error); });
  });
  module.def("draw_pairs", [](const Array<double>& chances, const std::vector<Array<double>>& tables,
                              const std::vector<py::ssize_t>& rows, const Array<double>& array, std::uint64_t seed) {
    std::vector<DrawnLocus> loci;
    for (const py::ssize_t row : rows) {
      loci.push_back({row_of(chances, row), {}});
      for (const auto& table : tables) loci.back().tables.push_back(row_of(table, row));
    }
    const auto shares = items<std::array<double, 3>>(array);
    return to_array<double>(without_gil([&] { return draw_pairs(loci, tables.size(), shares, seed); }));
  });
  module.def("butler_stephens", [](const Array<double>& probabilities) {
    const auto p = items<double>(probabilities);
    return to_array<double>(without_gil([&] { return butler_stephens(p); }));
  });
  module.def("heterozygosity_tails",
             [](const GenotypeMatrix& by_sample, const Array<double>& heterozygosity, unsigned threads) {
               const auto p = items<double>(heterozygosity);
               const Execution execution = watched(threads);
               return to_array<double>(without_gil([&] { return heterozygosity_tails(by_sample, p, execution); }), {2});
             });
}

// Each takes one row for each locus, and returns its results end to end.
void bind_wide_loci(py::module_& module) {
  module.def("estimate_allele_frequencies", [](const Array<std::uint32_t>& counts, NoCallModel model) {
    std::vector<double> result;
    for (py::ssize_t l = 0; l < counts.shape(0); ++l) {
      const AlleleFrequencies frequencies = estimate_allele_frequencies(row_of(counts, l), model);
      result.insert(result.end(), frequencies.shares.begin(), frequencies.shares.end());
      result.push_back(frequencies.null);
    }
    return to_array<double>(result);
  });
  module.def("wide_matrices", [](const Array<double>& frequencies, double error, const Array<double>& array) {
    const auto chances = items<double>(array);
    std::vector<double> result;
    for (py::ssize_t l = 0; l < frequencies.shape(0); ++l) {
      for (const WideTable& m : wide_matrices(row_of(frequencies, l), error, chances)) {
        result.insert(result.end(), m.begin(), m.end());
      }
    }
    return to_array<double>(result);
  });
  module.def("wide_lod_tables", [](const Array<double>& frequencies, const Kinship& kinship, const Kinship& versus,
                                   bool score_no_calls, double error, const Array<double>& array) {
    const auto chances = items<double>(array);
    std::vector<double> result;
    for (py::ssize_t l = 0; l < frequencies.shape(0); ++l) {
      const WideTable table =
          wide_lod_table(wide_matrices(row_of(frequencies, l), error, chances), kinship, versus, score_no_calls);
      result.insert(result.end(), table.begin(), table.end());
    }
    return to_array<double>(result);
  });
}

void bind_pairs(py::module_& module) {
  module.def(
      "score_pairs",
      [](const GenotypeMatrix& by_sample, const Array<double>& tables, const Array<Pair>& array, unsigned threads,
         const WideBlocks& blocks) {
        const auto copy = items<Table>(tables);
        const auto wide = wide_loci(blocks);
        auto pairs = items<Pair>(array);
        const Execution execution = watched(threads);
        without_gil([&] { score_pairs(by_sample, copy, wide, pairs, execution); });
        std::vector<double> scores(pairs.size());
        std::ranges::transform(pairs, scores.begin(), &Pair::score);
        return to_array<double>(scores);
      },
      "by_sample"_a, "tables"_a, "pairs"_a, "threads"_a, "wide"_a = py::list());
  module.def("plan_duplicates", [](const GenotypeMatrix& by_locus, double tolerance) {
    const DuplicateScreen plan = without_gil([&] { return plan_duplicates(by_locus, tolerance); });
    return py::make_tuple(to_array<std::uint32_t>(plan.loci), to_array<double>(plan.tables, {4, 4}), plan.threshold);
  });
  module.def("confirm_duplicates", [](const GenotypeMatrix& by_sample, const Array<Pair>& array, unsigned threads) {
    const auto pairs = items<Pair>(array);
    const Execution execution = watched(threads);
    return to_array<std::uint32_t>(without_gil([&] { return confirm_duplicates(by_sample, pairs, execution); }), {4});
  });
  py::class_<StoppableScreen>(module, "Screen")
      .def(py::init<const GenotypeMatrix&, const Array<double>&, double, unsigned, const WideBlocks&, double,
                    std::uint64_t>(),
           "by_locus"_a, "tables"_a, "threshold"_a, "threads"_a, "wide"_a = py::list(), "miss_rate"_a = 0.0,
           "seed"_a = 1)
      .def("stop", [](StoppableScreen& self) { self.stop = true; })
      .def("rows", [](const StoppableScreen& self, std::uint32_t begin, std::uint32_t end, std::uint32_t column) {
        return to_array<Pair>(without_gil([&] { return self.screen.rows(begin, end, column, &self.stop); }));
      });
  py::class_<PairWriter>(module, "PairWriter")
      .def(py::init<std::vector<std::string>>())
      .def("text", [](const PairWriter& self, const Array<Pair>& array, const Array<std::uint32_t>& counts) {
        const auto pairs = items<Pair>(array);
        const auto loci = items<std::uint32_t>(counts);
        return py::bytes(without_gil([&] { return pair_text(self.names, pairs, loci); }));
      });
}

}  // namespace

PYBIND11_MODULE(_core, module) {
  PYBIND11_NUMPY_DTYPE(Pair, first, second, score);
  module.attr("__version__") = CKMRFAST_VERSION;
  module.attr("PAIR") = py::dtype::of<Pair>();
  module.attr("BAND_ROWS") = Screen::kBandRows;
  module.def("tile_rows", tile_rows);
  module.def("available_kernels", available_kernels);
  module.def("active_kernel", active_kernel);
  bind_matrix(module);
  bind_loci(module);
  bind_wide_loci(module);
  bind_pairs(module);
}
