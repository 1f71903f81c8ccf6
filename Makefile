PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint soak bench schemas clean

demo: .venv/has-demo
	$(BIN)/taktd demo $(ARGS)

# The tests start taktd many times, which is much quicker from bytecode.
test: .venv/has-dev
	$(BIN)/python -m compileall -q engine daemon
	$(BIN)/pytest -n 4 $(ARGS)

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

soak: .venv/has-dev
	$(BIN)/pytest -m soak -n 2 -rP $(ARGS)
	$(if $(ARGS),,$(BIN)/pytest --fresh-starts --slow-board -n 4)

bench: .venv/has-dev .venv/has-bench
	PYTHONPATH=tests $(BIN)/python -m bench $(ARGS)

schemas: .venv/has-dev
	$(BIN)/python -m taktd.protocol.asyncapi docs/api

clean:
	rm -rf .venv dist

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.PRECIOUS: .venv/has-%
.venv/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	touch $@
