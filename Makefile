# Each target sets up what it needs in $(VENV), from Python 3.11+ and a C++20 compiler.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
NATIVE := $(shell find native -name '*.h' -o -name '*.cc')
BUILD_INPUTS := pyproject.toml CMakeLists.txt $(NATIVE) $(wildcard native/*/module.cmake)
NATIVE_TESTS := $(addprefix tests/,batches matching pfaffian sweep)

.PHONY: demo test lint bench sanitize clean

demo: $(VENV)/.installed
	$(BIN)/python examples/quick_start.py
	mkdir -p build
	$(BIN)/exactqec collect --code toric --distances 6,10,14 --p 0.09:0.125:0.007 \
		--decoders coset,min-weight --max_shots 10000 --seed 1 --out build/demo.csv
	$(BIN)/exactqec plot build/demo.csv --out build/demo.png
	@echo "The plot is in build/demo.png."

test: $(VENV)/.installed $(VENV)/.extra-test
	$(BIN)/pytest -q -n auto --maxprocesses 8

lint: $(VENV)/.installed $(VENV)/.extra-test $(VENV)/.extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH=src $(BIN)/lint-imports --no-cache
	$(BIN)/clang-format --dry-run --Werror $(NATIVE) benchmarks/*.cc

bench: $(VENV)/.installed $(VENV)/.extra-bench
	$(BIN)/python benchmarks/speed.py

# Python itself is not instrumented, so the sanitizer's runtime must be loaded first. Needs GCC.
sanitize:
	$(PYTHON) -m venv build/sanitize
	build/sanitize/bin/pip install -q --no-compile ".[test]" -C cmake.define.EXACTQEC_SANITIZE=ON
	ASAN_OPTIONS=detect_leaks=0 \
	LD_PRELOAD="$$($(CXX) -print-file-name=libasan.so) $$($(CXX) -print-file-name=libstdc++.so)" \
		build/sanitize/bin/pytest -q -n auto --maxprocesses 8 --capture=sys $(NATIVE_TESTS)

clean:
	rm -rf build $(VENV)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: $(BUILD_INPUTS) | $(BIN)/python
	@echo "Building exactqec in $(VENV). This takes a few minutes the first time."
	$(BIN)/pip install -q --no-compile -e .
	touch $@

# Installs the requirements of one extra, without building the package again.
$(VENV)/.extra-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -c "import tomllib; \
		extras = tomllib.load(open('$<', 'rb'))['project']['optional-dependencies']; \
		print(*extras['$*'], sep='\n')" > $@.txt
	$(BIN)/pip install -q --no-compile -r $@.txt
	touch $@
