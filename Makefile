PYTHON ?= python3
BIN := .venv/bin
INSTALL := sh scripts/install.sh $(BIN)/python
COMPILE := $(BIN)/uv pip compile --quiet pyproject.toml --python-version 3.11 --no-header --no-annotate

.PHONY: demo test lint lowest lock picture evidence speed workers bucket waves setup pango

demo: pango
	@$(BIN)/trialseal demo

test: setup
	$(BIN)/pytest -n auto --dist loadfile --no-loadscope-reorder

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p trialseal
	$(BIN)/lint-imports --no-logo

lowest: pango .venv/has-lowest
	@sh scripts/demo-and-verify.sh .venv/lowest/bin/python

lock: .venv/has-dev
	$(COMPILE) --all-extras --universal -o requirements.lock
	$(COMPILE) --upgrade --resolution lowest-direct --universal -o requirements-lowest.lock

picture: setup
	$(BIN)/python examples/make_report_picture.py

evidence speed workers bucket waves: setup .venv/has-bench
	$(BIN)/python $(firstword $(wildcard benchmarks/$@.py) benchmarks/$@)

setup: pango .venv/has-dev
	@sh scripts/ensure-test-tools.sh

pango: .venv/has-runtime
	@sh scripts/ensure-pango.sh $(BIN)/python

.venv/has-runtime: pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"trialseal needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	@echo "Installing trialseal into .venv; the first time takes a minute or two"
	@test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@$(INSTALL) .
	@$(BIN)/python scripts/link_checkout.py
	@touch $@

.venv/has-dev: .venv/has-runtime
	@echo "Installing the development packages into .venv"
	@$(INSTALL) '.[cloud,dev,postgres]'
	@touch $@

.venv/has-bench: .venv/has-runtime
	@echo "Installing the benchmarks' packages into .venv"
	@$(INSTALL) '.[bench]'
	@touch $@

.venv/has-lowest: requirements-lowest.lock | .venv/has-dev
	@echo "Installing the lowest allowed versions into .venv/lowest"
	@$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python .venv/lowest
	@$(BIN)/uv pip sync --quiet --python .venv/lowest requirements-lowest.lock
	@.venv/lowest/bin/python scripts/link_checkout.py
	@touch $@
