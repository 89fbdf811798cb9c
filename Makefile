PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --constraint constraints.txt --editable

.PHONY: demo test lint

demo: $(VENV)/.train
	$(BIN)/p300edge demo

test: $(VENV)/.dev
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# One stamp for each optional install: .train, .dev
$(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[$*]'
	touch $@

# Fails over budget. With SPEED=20 the stages must fit in a twentieth of the slowest board's time.
.PHONY: bench
bench: $(VENV)/.dev
	$(BIN)/python -m pytest benchmarks/test_stages.py --benchmark-columns=median,max --benchmark-time-unit=us
	$(BIN)/p300edge bench

.PHONY: qemu
qemu: $(VENV)/.dev
	sh scripts/qemu/with-arm.sh $(BIN)/python -m scripts.qemu.check
