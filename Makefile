PYTHON ?= python3
BIN := .venv/bin

.PHONY: install warm test lint protos demo bench

install: .venv/installed

.venv/installed: pyproject.toml requirements.lock
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --requirement requirements.lock
	$(BIN)/pip install --quiet --no-deps --editable .
	touch $@

protos:
	$(BIN)/python -m grpc_tools.protoc --proto_path=protos \
		--plugin=protoc-gen-mypy=$(BIN)/protoc-gen-mypy \
		--plugin=protoc-gen-mypy_grpc=$(BIN)/protoc-gen-mypy_grpc \
		--python_out=shared --mypy_out=quiet:shared protos/chargeyard/v1/*.proto
	grep -l '^service ' protos/chargeyard/v1/*.proto | xargs -r $(BIN)/python -m grpc_tools.protoc \
		--proto_path=protos --plugin=protoc-gen-mypy_grpc=$(BIN)/protoc-gen-mypy_grpc \
		--grpc_python_out=shared --mypy_grpc_out=quiet:shared
