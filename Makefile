# Needs only make and Python 3.11 or newer. uv goes into .tools/, and the rest into .venv/.
PYTHON ?= python3
EXAMPLE ?= new_england
UV := .tools/bin/uv
BIN := .venv/bin

export GRIDCLEAR_DATA_DIR ?= .gridclear

.PHONY: run test lint bench install

run: install  ## Serve, and clear an example day through the API. PORT=8001 picks another port.
	GRIDCLEAR_LOG_LEVEL=$${GRIDCLEAR_LOG_LEVEL:-warning} \
		exec $(BIN)/gridclear serve --example $(EXAMPLE) --preset operable \
		--options '{"switching": {"actions": ["lines", "corrective"]}}' $(if $(PORT),--port $(PORT))

test: install
	$(BIN)/pytest -n 2 --dist worksteal $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: install
	$(UV) run --frozen --group bench python -m benchmarks $(ARGS)

# uv compiles the libraries but not the source, which every solver process would then compile again.
install: $(UV)
	$(UV) sync --frozen --all-extras --inexact
	$(BIN)/python -m compileall -q app

# Debian and Ubuntu package pip and venv apart from Python, so either one will do.
$(UV):
	@echo "Installing uv into .tools, then the libraries into .venv. This happens only once."
	@if $(PYTHON) -m pip --version >/dev/null 2>&1; then \
		$(PYTHON) -m pip install --quiet --upgrade --no-warn-script-location --target .tools uv; \
	else \
		$(PYTHON) -m venv .tools && .tools/bin/pip install --quiet uv; \
	fi
