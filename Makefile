PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --constraint requirements.lock
STUBS ?= shared

.PHONY: install demo test test-lowest lint protos warm lock bench

install: .venv/installed

.venv/packages: pyproject.toml requirements.lock
	@echo "Installing the packages."
	$(PYTHON) -m venv .venv
	$(PIP) --editable .
	touch $@

.venv/installed: pyproject.toml requirements.lock
	$(MAKE) --no-print-directory .venv/packages
	$(MAKE) --no-print-directory warm
	touch $@

.venv/installed-dev: .venv/installed
	$(PIP) --editable '.[dev]'
	touch $@

# From an empty cache: numba does not notice when a kernel that another one calls has changed.
warm:
	@echo "Compiling the solvers. This takes a minute or two, once."
	@find shared -name '*.nb[ci]' -delete
	@$(BIN)/python -m compileall -q shared services
	@$(BIN)/python -m chargeyard.warm

# It compiles only the solver that it needs.
demo: .venv/packages
	$(BIN)/python examples/demo.py

test: .venv/installed-dev
	$(BIN)/pytest --quiet --numprocesses 2 --dist loadfile

# Each lower bound must be a version that exists. Kernels are cached apart, as numba differs.
test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	sed -n '/^dependencies/,/^]/s/ *"\([a-z0-9-]*\)[^>]*>=\([0-9.]*\).*/\1==\2/p' pyproject.toml \
		> .venv-lowest/lowest.txt
	.venv-lowest/bin/pip install --quiet --constraint .venv-lowest/lowest.txt --editable '.[dev]'
	NUMBA_CACHE_DIR=$(CURDIR)/.venv-lowest/kernels .venv-lowest/bin/pytest --quiet $(TESTS)

lint: .venv/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint

protos: .venv/installed-dev
	$(BIN)/python -m grpc_tools.protoc --proto_path=protos \
		--plugin=protoc-gen-mypy=$(BIN)/protoc-gen-mypy \
		--python_out=$(STUBS) --mypy_out=quiet:$(STUBS) protos/chargeyard/v1/*.proto
	$(BIN)/python -m grpc_tools.protoc --proto_path=protos \
		--plugin=protoc-gen-mypy_grpc=$(BIN)/protoc-gen-mypy_grpc \
		--grpc_python_out=$(STUBS) --mypy_grpc_out=quiet:$(STUBS) \
		$$(grep -l '^service ' protos/chargeyard/v1/*.proto)

# Needs uv.
lock:
	uv pip compile --quiet --universal --python-version 3.11 --extra dev --no-header --no-annotate \
		pyproject.toml --output-file requirements.lock

.venv-peers/installed: benchmarks/peers/requirements.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/pip install --quiet --requirement $<
	touch $@

bench: .venv/installed-dev .venv-peers/installed
	$(BIN)/python -m benchmarks $(ONLY)
