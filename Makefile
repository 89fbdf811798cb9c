PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --constraint constraints.txt --editable

.PHONY: demo test lint

demo: $(VENV)/.train
	$(BIN)/p300edge demo

# Many tests wait on an emulator, so four at once suit two cores.
test: $(VENV)/.dev
	$(BIN)/python -m pytest --numprocesses 4 --dist loadfile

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

# FAULTS='kill full --scale 0.1' runs a part of the campaign.
.PHONY: faults
faults: $(VENV)/.dev
	$(BIN)/python benchmarks/faults $(FAULTS)

.PHONY: qemu boot
qemu: $(VENV)/.dev
	sh scripts/qemu/with-arm.sh $(BIN)/python -m scripts.qemu.check

boot: $(VENV)/.dev
	sh scripts/qemu/with-arm.sh $(BIN)/python -m scripts.qemu.boot $(VENV)/boot

# Tests the lowest version of each dependency that pyproject.toml allows. It needs Python 3.11.
.PHONY: lowest
lowest:
	$(PYTHON) -m venv --clear $(VENV)/lowest
	$(PYTHON) scripts/lowest.py > $(VENV)/lowest/constraints.txt
	$(VENV)/lowest/bin/python -m pip install --constraint $(VENV)/lowest/constraints.txt --editable '.[dev]'
	$(VENV)/lowest/bin/python -m pytest --numprocesses 4 --dist loadfile $(LOWEST_TESTS)
	for command in $(COMMANDS); do $(VENV)/lowest/bin/p300edge $$command --help > /dev/null || exit 1; done

COMMANDS = $(filter-out _%,$(basename $(notdir $(wildcard cli/p300edge/_commands/*.py))))
LOWEST_TESTS ?= tests/spelling tests/formats tests/keyboard tests/bridge/test_lsl.py tests/bridge/test_doctor.py \
	tests/daemon/test_run.py tests/page/test_who_may_connect.py tests/flash/test_user_data.py \
	tests/train/test_train.py tests/train/test_evaluate.py
