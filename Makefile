# Each target sets up what it needs. `make run CITY=folder` opens your own workspace.
PYTHON ?= python3
BIN := .venv/bin

# Jobs already run one to a core, so threads inside numpy would only compete with them.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

# uv installs several times faster. It does not read pip's configuration, so pip stands by.
install = $(BIN)/uv pip install --python $(BIN)/python --compile-bytecode $(1) || $(BIN)/pip install $(1)

.PHONY: run test pytest lint docs bench clean

run: .venv/.runtime
	$(BIN)/dbafs $(if $(CITY),app -w "$(CITY)",demo) $(ARGS)

test: lint pytest

pytest: .venv/.dev
	$(ONE_THREAD) $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder \
		--durations 15 $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.dev
	NO_MKDOCS_2_WARNING=1 PATH="$(BIN):$$PATH" mkdocs build
	@echo "Open build/site/index.html"

bench: .venv/.peers
	.ci/with-postgres env PYTHONPATH=.venv/peers $(BIN)/python -m benchmarks $(ARGS)

clean:
	rm -rf .venv build .mypy_cache .ruff_cache .pytest_cache .hypothesis

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "DBAFS needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet uv

.venv/.runtime: pyproject.toml | $(BIN)/python
	$(call install,-r requirements.txt)
	@touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(call install,-e ".[dev]")
	@touch $@ .venv/.runtime

# statsforecast asks for pandas 2 but runs on 3, so it goes beside the environment, unresolved.
.venv/.peers: benchmarks/peers.txt .venv/.dev
	$(BIN)/pip install --quiet --upgrade --no-deps --target .venv/peers -r $<
	@touch $@
