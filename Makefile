BIN := .venv/bin

.PHONY: demo test lint docs bench conformance mutants setup setup-dev

demo: setup
	@$(BIN)/python examples/hunua.py

# The workers fill the cores, so BLAS's own threads would only wait on each other.
test: setup-dev
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

lint: setup-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: setup-dev
	$(BIN)/mkdocs build --strict

bench: setup-dev
	$(BIN)/python -m benchmarks.run

conformance: setup-dev
	$(BIN)/python -m conformance.run

mutants: setup-dev
	$(BIN)/python scripts/mutate.py $(ARGS)

setup:
	@bash scripts/setup.sh user

setup-dev:
	@bash scripts/setup.sh dev
