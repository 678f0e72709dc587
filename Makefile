# Each target sets up what it needs in .venv. Only Python 3.11 or newer and make are assumed.
PYTHON ?= python3
BIN := .venv/bin
# uv trusts the operating system's certificates, as it must behind a proxy that inspects TLS.
export UV_SYSTEM_CERTS := 1
export UV_COMPILE_BYTECODE ?= 1
# uv installs in a tenth of pip's time; pip takes over if uv cannot reach the package index.
INSTALL = $(BIN)/uv pip install --quiet --python $(BIN)/python -c constraints.txt $(1) \
	|| $(BIN)/python -m pip install --quiet -c constraints.txt $(1)
# tests/conftest.py puts the longest files first. Each worker has one core, so its libraries get one thread.
PYTEST = OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --dist loadfile --no-loadscope-reorder

.PHONY: demo install kernels test test-slow coverage lint docs bench wheel-check lower-bounds constraints

demo: install
	$(BIN)/tailwatch demo

install: .venv/.installed

# Once, on all cores, so that the test processes do not each compile the same kernels.
kernels: .venv/.installed-dev
	$(BIN)/python -m compileall -q flows riskcore tasks
	$(BIN)/tailwatch compile

test: kernels
	$(PYTEST) $(if $(SLOW),,-m "not slow") $(if $(COVERAGE),--cov --cov-report= --cov-fail-under=0)

test-slow: kernels
	$(PYTEST) -m slow

coverage:
	$(BIN)/coverage report

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual as a site, in site/. Any warning, such as a broken link, fails the build.
docs: .venv/.installed-docs
	$(BIN)/mkdocs build --strict

# Installs the peers that the benchmarks compare against; docs/reference/performance.md has the commands.
bench: .venv/.installed-bench

wheel-check: $(BIN)/uv
	bash .ci/check-wheel

# The tests on the oldest version allowed of each dependency. TESTS names some of them, or gives pytest options.
lower-bounds: $(BIN)/uv
	bash .ci/check-lower-bounds $(TESTS)

constraints: $(BIN)/uv
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file constraints.txt

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit("tailwatch needs Python 3.11 or newer: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/uv
	$(call INSTALL,-e .)
	touch $@

.venv/.installed-%: pyproject.toml constraints.txt | $(BIN)/uv
	$(call INSTALL,-e '.[$*]')
	touch $@
