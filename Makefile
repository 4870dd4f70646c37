# Short cuts that install what is missing (on Debian and Ubuntu) and then call CMake.
# Plain CMake works too, and installs nothing.

CMAKE_FLAGS ?=
# For `reproduce`:
TRIALS ?= 300
CONVEX_TRIALS ?= 10
SEED ?= 0
CHANNELS ?=
RESULTS ?= build/results
# For `kernels`:
KERNELS ?= all
# For `fuzz`:
FUZZ_SECONDS ?= 600

PROGRAM_PACKAGES := g++ cmake ninja-build ccache pkg-config libhwy-dev libtbb-dev libeigen3-dev \
  libcli11-dev libfmt-dev nlohmann-json3-dev libmatio-dev libsndfile1-dev libzip-dev zlib1g-dev
DEVELOPER_PACKAGES := $(PROGRAM_PACKAGES) libgtest-dev librapidcheck-dev libboost-context-dev \
  libbenchmark-dev libfftw3-dev python3-dev python3-venv git dpkg-dev file

VENV := build/venv/bin
SOURCES = $(shell git ls-files '*.cpp' '*.hpp' '*.cu' '*.cuh')
# The Python package compiles the library again, with the same flags, so ccache makes that free.
CACHED = $(if $(shell command -v ccache),CMAKE_CXX_COMPILER_LAUNCHER=ccache CMAKE_CUDA_COMPILER_LAUNCHER=ccache)
COMPILER = $$(sed -n 's/^CMAKE_CXX_COMPILER:[A-Z]*=//p' build/CMakeCache.txt)
GENERATOR = $(if $(wildcard build/CMakeCache.txt),,-G Ninja)
# Some sources take a gigabyte to compile, so there is no more than a job a core.
export CMAKE_BUILD_PARALLEL_LEVEL ?= $(shell nproc)

.PHONY: demo program configured package test lint kernels gpu-model sanitize fuzz bench reproduce

demo: program
	build/nksvd simulate --output build/demo
	@echo
	build/nksvd estimate build/demo/samples.npy --positions build/demo/positions.npy --length 64

program:
	@scripts/packages.sh $(PROGRAM_PACKAGES)
	$(CACHED) cmake -S . -B build $(GENERATOR) $(CMAKE_FLAGS)
	cmake --build build --target nksvd_program

configured:
	@scripts/packages.sh $(DEVELOPER_PACKAGES)
	$(CACHED) cmake -S . -B build $(GENERATOR) -DNKSVD_TESTS=ON -DNKSVD_BENCHMARKS=ON $(CMAKE_FLAGS)

build/venv/ready: requirements-dev.txt | configured
	python3 -m venv build/venv
	$(VENV)/pip install --quiet --disable-pip-version-check --no-compile -r $<
	touch $@

package: configured build/venv/ready
	$(CACHED) CXX=$(COMPILER) CMAKE_ARGS="$(CMAKE_FLAGS)" $(VENV)/pip wheel --quiet --disable-pip-version-check \
	  --no-build-isolation --no-deps --config-settings build-dir=build/python --wheel-dir build/wheel .
	$(VENV)/pip install --quiet --disable-pip-version-check --force-reinstall --no-deps \
	  --no-index --find-links build/wheel nksvd

test: configured
	cmake --build build
	ctest --test-dir build --parallel $(CMAKE_BUILD_PARALLEL_LEVEL) --output-on-failure
	$(MAKE) --no-print-directory package
	$(VENV)/pytest --quiet

lint: package
	@scripts/packages.sh clang-format clang-tidy
	clang-format --dry-run --Werror $(SOURCES)
	$(VENV)/ruff format --check
	$(VENV)/ruff check
	$(VENV)/mypy
	$(VENV)/python scripts/tidy.py build build/python

# Registers and spills on sm_80, in single precision.
kernels: configured
	cmake --build build --target ptx
	python3 scripts/kernel_resources.py build/tests/emulator/kernels.ptx $(KERNELS)

gpu-model: package
	cmake --build build --target ptx nksvd_emulated_cuda nksvd_program
	$(VENV)/python scripts/gpu_model.py build $(MODEL_FLAGS)

sanitize:
	@scripts/packages.sh $(DEVELOPER_PACKAGES)
	$(CACHED) cmake --preset address && cmake --build build/address --target sanitized_tests
	ctest --test-dir build/address --parallel $(CMAKE_BUILD_PARALLEL_LEVEL) --output-on-failure
	$(CACHED) cmake --preset thread && cmake --build build/thread --target threads
	setarch --addr-no-randomize ctest --test-dir build/thread --label-regex threads --output-on-failure

fuzz:
	@scripts/packages.sh $(PROGRAM_PACKAGES) clang libclang-rt-dev
	cmake --preset fuzz && cmake --build build/fuzz --target fuzz_npy fuzz_sigmf fuzz_text
	for parser in npy sigmf text; do mkdir -p build/fuzz/$$parser; \
	  build/fuzz/tests/fuzz/fuzz_$$parser -max_total_time=$(FUZZ_SECONDS) -max_len=600 \
	    -artifact_prefix=build/fuzz/ build/fuzz/$$parser tests/fuzz/inputs/$$parser || exit; done

bench: configured
	cmake --build build --target nksvd-bench
	$(MAKE) --no-print-directory package
	build/nksvd-bench --benchmark_min_time=0.2 $(BENCH_FLAGS)
	$(VENV)/python bench/python_overhead.py build/nksvd-bench

reproduce: configured build/venv/ready
	@scripts/packages.sh harminv
	cmake --build build --target nksvd-reproduce
	build/nksvd-reproduce $(RESULTS) $(TRIALS) $(CONVEX_TRIALS) $(SEED) $(CHANNELS)
	$(VENV)/python bench/reproduce/plot.py $(RESULTS)
	@echo "CSV files and plots are in $(RESULTS)"
