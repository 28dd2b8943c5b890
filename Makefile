PYTHON ?= python3
BIN := .venv/bin

.PHONY: compiled demo test lint bench

demo: .venv/installed
	$(BIN)/sff build specs/pillow_block.sff -o build/demo

# pip compiles what it installs, but not a checkout.
compiled: .venv/installed
	$(BIN)/python -m compileall -q compiler
	$(BIN)/python -m sff.compiled

test: compiled
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict compiler
	$(BIN)/lint-imports

bench: compiled .venv-pyslm/installed
	status=0; \
	$(BIN)/python benchmarks/slicing.py --pyslm-python .venv-pyslm/bin/python || status=1; \
	for name in first_run growth planning supports resin_poses filament gradients revisions kit nesting profiles resin_formats determinism poses embedded sizes real_parts; do $(BIN)/python benchmarks/$$name.py || status=1; done; \
	exit $$status

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	$(BIN)/pip install --quiet --no-deps "moonraker==0.11.*"  # for its parser of G-code, which needs none of its pins
	touch $@

# The peer keeps an environment of its own, so that its pins never become ours.
.venv-pyslm/installed:
	$(PYTHON) -m venv .venv-pyslm
	.venv-pyslm/bin/pip install --quiet "PythonSLM==0.6.*"
	touch $@
