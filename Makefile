# Each target sets up what it needs, in .venv and .cache. `make clean` removes both.
PYTHON ?= python3
PORT ?= 9092
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --native-tls --python $(BIN)/python
WARM_UP := $(BIN)/python -c 'from streamd.engine import warm_up; warm_up()'

# uv leaves it to Python to write bytecode, without which every start takes twice as long.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint soak broker bench config clean

demo: .venv/.demo
	@echo "Preparing the kernels. The first time, this takes up to a minute."
	@$(WARM_UP)
	@exec $(BIN)/streamd demo $(ARGS)

test: .venv/.dev
	$(WARM_UP)
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

soak: .venv/.dev
	$(WARM_UP)
	$(BIN)/pytest -m soak $(ARGS)
	FUZZ_ROUNDS=15 $(BIN)/pytest tests/ingest/test_fuzz.py

broker:
	@exec $(PYTHON) scripts/broker.py --port $(PORT)

bench: .venv/.bench
	$(WARM_UP)
	$(BIN)/python -m benchmarks $(ARGS)

config: .venv/.demo
	$(BIN)/python scripts/example_config.py > config.example.toml

clean:
	rm -rf .venv .cache

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("streamd needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv

.venv/.demo: pyproject.toml | $(BIN)/uv
	$(INSTALL) --editable '.[demo,network]'
	@touch $@

.venv/.dev: pyproject.toml | $(BIN)/uv
	$(INSTALL) --editable '.[demo,ml,mqtt,network,registry]' --group dev
	@touch $@

.venv/.bench: pyproject.toml | $(BIN)/uv
	$(INSTALL) --editable '.[demo,registry]' --group bench
	@touch $@
