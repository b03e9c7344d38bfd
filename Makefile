# Every target sets up what it needs in .venv. The machine needs Python 3.11+, make and a C++20 compiler.
PYTHON ?= python3
export PATH := $(CURDIR)/.venv/bin:$(PATH)
CPP := $(shell find cpp -name '*.?pp')
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
VECTORS := $(if $(filter x86_64,$(shell uname -m)),-mavx2 -mavx512f -mavx512bw)
PIP := .venv/bin/pip install --quiet --disable-pip-version-check

.PHONY: demo test lint docs refresh-docs test-docs test-package test-minimums test-cpp test-sanitizers test-arm \
  test-clang test-simde build-windows validate bench

demo: .venv/.package
	.venv/bin/ckmrfast demo --out ckmrfast-demo

test: .venv/.test
	$(ONE_THREAD) .venv/bin/pytest -q -n auto --maxprocesses 8 -m "not docs and not package"

lint: .venv/.lint .venv/.test .venv/.native
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports
	.venv/bin/clang-format --dry-run --Werror $(CPP)
	printf '%s\n' $(filter %.cpp,$(CPP)) | xargs -P 4 -I {} .venv/bin/clang-tidy --quiet {} -- -std=c++20 $(VECTORS) \
	  -Icpp/include -DCKMRFAST_VERSION='""' $$(.venv/bin/python -m pybind11 --includes | sed 's/-I/-isystem /g')

# Builds the manual in site/. A dead link or a page outside the contents is an error.
docs: .venv/.docs
	.venv/bin/mkdocs build --strict

# Rewrites docs/options.md, and the outputs and figures that the manual shows.
refresh-docs: .venv/.test
	CKMRFAST_REFRESH_DOCS=1 $(MAKE) test-docs

# Runs every example in the README and docs/, and compares what it prints with what is shown.
test-docs: .venv/.test
	$(ONE_THREAD) .venv/bin/pytest -q -n auto --maxprocesses 8 -m docs

# Installs a wheel built from the sdist, and a git URL, into clean environments.
test-package: .venv/.test
	.venv/bin/pytest -q -m package

# The tests, with every dependency at its declared minimum. Old libraries use what their own, newer dependencies
# deprecate, so such warnings are no errors here.
OLDEST := build/minimums
test-minimums:
	$(PYTHON) -m venv --clear $(OLDEST)
	$(PYTHON) .ci/minimums.py >$(OLDEST)/pins.txt
	$(OLDEST)/bin/pip install --quiet --disable-pip-version-check --no-compile -r $(OLDEST)/pins.txt cmake ninja
	PATH="$(CURDIR)/$(OLDEST)/bin:$$PATH" $(OLDEST)/bin/pip install --quiet --disable-pip-version-check \
	  --no-build-isolation -r $(OLDEST)/pins.txt ".[test]"
	$(ONE_THREAD) $(OLDEST)/bin/pytest -q -n auto --maxprocesses 8 -m "not docs and not package" \
	  -W ignore::DeprecationWarning

# $(call cpp_tests,folder,CMake options,command prefix)
cpp_tests = .venv/bin/cmake -S . -B build/$(1) -G Ninja -DCKMRFAST_TESTS=ON $(2) && .venv/bin/cmake --build build/$(1) \
  && $(3) build/$(1)/core_test

# Also installs the core, and builds the example and the release's test against it.
test-cpp: .venv/.native
	$(call cpp_tests,core)
	.venv/bin/cmake --install build/core --prefix build/installed
	.venv/bin/cmake -S cpp/example -B build/example -G Ninja -DCMAKE_PREFIX_PATH="$(CURDIR)/build/installed"
	.venv/bin/cmake --build build/example
	build/example/find_half_sibs
	.venv/bin/cmake -S tests/release -B build/release -G Ninja -DCMAKE_PREFIX_PATH="$(CURDIR)/build/installed"
	.venv/bin/cmake --build build/release
	build/release/release_test

# ThreadSanitizer's memory map can clash with a randomised one, which setarch turns off where it may.
test-sanitizers: .venv/.native
	$(call cpp_tests,address,-DCMAKE_BUILD_TYPE=RelWithDebInfo -DCMAKE_CXX_FLAGS="-D_GLIBCXX_ASSERTIONS \
	  -fsanitize=address -fsanitize=undefined -fsanitize=float-cast-overflow -fno-sanitize-recover=all",$(FIXED_MAP))
	$(call cpp_tests,thread,-DCMAKE_BUILD_TYPE=RelWithDebInfo -DCMAKE_CXX_FLAGS=-fsanitize=thread,$(FIXED_MAP))
FIXED_MAP = $(shell setarch -R true 2>/dev/null && echo setarch -R)

# The NEON kernel. Needs Debian's g++-aarch64-linux-gnu and qemu-user.
test-arm: .venv/.native
	$(call cpp_tests,arm,-DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 \
	  -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++,qemu-aarch64 -L /usr/aarch64-linux-gnu)

# The AVX-512 kernel, emulated so that any x86-64 processor can test it. Needs Debian's libsimde-dev.
test-simde: .venv/.native
	$(call cpp_tests,simde,-DCKMRFAST_SIMDE=ON)

# The compiler and library of macOS. Needs Debian's clang-16, libc++-16-dev and libc++abi-16-dev.
CLANG ?= clang++-16
test-clang: .venv/.native
	$(call cpp_tests,clang,-DCMAKE_CXX_COMPILER=$(CLANG) -DCMAKE_CXX_FLAGS=-stdlib=libc++)

# Compiles and links the core and its tests for Windows, and runs nothing. Needs Debian's g++-mingw-w64-x86-64-posix.
build-windows: .venv/.native
	.venv/bin/cmake -S . -B build/windows -G Ninja -DCKMRFAST_TESTS=ON -DCMAKE_SYSTEM_NAME=Windows \
	  -DCMAKE_CXX_COMPILER=x86_64-w64-mingw32-g++-posix
	.venv/bin/cmake --build build/windows

# Slow, seeded statistical checks, which rewrite the tables of docs/validation/. ARGS=--quick only prints a short run.
validate: .venv/.validation
	$(ONE_THREAD) .venv/bin/python -m validation $(ARGS)

# Rewrites the table and plot of docs/performance.md. Run it on an idle machine.
bench: .venv/.bench .venv/.test
	command -v plink2 || .ci/install plink2
	mkdir -p build
	.venv/bin/python -m compileall -q python
	.venv/bin/pytest -q bench --benchmark-json build/bench.json
	.venv/bin/python bench/publish.py build/bench.json

.venv/bin/python:
	$(PYTHON) -m venv .venv

.venv/.package: CMakeLists.txt pyproject.toml $(filter-out cpp/tests/% cpp/example/%,$(CPP)) | .venv/bin/python
	$(PIP) --editable .
	touch $@

# One extra of pyproject.toml, without compiling the package again.
.venv/.%: pyproject.toml | .venv/.package
	$(PIP) "ckmrfast[$*]"
	touch $@
