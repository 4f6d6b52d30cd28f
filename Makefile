PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := "$(BIN)/python" -m pip install --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test lint training-tools constraints

demo: $(VENV)/.installed
	"$(BIN)/ecg-monitor" demo $(ARGS)

test: $(VENV)/.installed-test
	"$(BIN)/python" -m pytest $(ARGS)

lint: $(VENV)/.installed-lint
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports" --no-cache

# TensorFlow is too big for every `make test`. Once it is installed, the tests of the studies run too.
training-tools: $(VENV)/.installed-train

# Pins for every supported Python and platform. Needs uv, which overlooks that pip refuses
# backports-strenum 1.3 (wanted by ai-edge-litert) on Python 3.11 and later.
constraints:
	echo 'backports-strenum<1.3' | uv pip compile pyproject.toml --constraint - \
		--extra test --extra lint --extra train --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file constraints.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv "$(VENV)"

# Compiling every module to bytecode would be a long silence, and most are never imported.
$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into $(VENV); the first time takes a minute or two, or more on a slow link."
	$(INSTALL) --no-compile --editable .
	@touch "$@"

$(VENV)/.installed-%: $(VENV)/.installed
	$(INSTALL) --quiet --editable ".[$*]"
	@touch "$@"
