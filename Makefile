BIN := .venv/bin

.PHONY: demo test lint docs bench conformance setup setup-dev

demo: setup
	@$(BIN)/python examples/hunua.py

test: setup-dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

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

setup:
	@bash scripts/setup.sh user

setup-dev:
	@bash scripts/setup.sh dev
