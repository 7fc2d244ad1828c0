PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --editable
PYTEST := $(BIN)/python -m pytest --numprocesses=2 --dist=worksteal

# With an NVIDIA driver that lists a GPU, `make run` installs JAX for CUDA. `make run CUDA=no` does
# not, and `CUDA=yes` does so on a machine without one, such as a cluster's login node.
CUDA := $(shell nvidia-smi -L 2>/dev/null | grep -q '^GPU ' && echo yes || echo no)
ifeq ($(filter yes no,$(CUDA)),)
$(error CUDA must be yes or no, not '$(CUDA)')
endif
INSTALLED := .venv/.installed$(if $(filter yes,$(CUDA)),-cuda)
GPU_CHECK := build/check-gpu

.PHONY: run test test-slow test-all lint check-gpu clean

run: $(INSTALLED)
	$(BIN)/python experiments/run.py $(ARGS)

test: .venv/.installed-dev
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: .venv/.installed-dev
	$(PYTEST) -m slow $(ARGS)

test-all: .venv/.installed-dev
	$(PYTEST) $(ARGS)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python .ci/complexity.py harjax experiments examples datasets
	$(BIN)/mypy

check-gpu: $(GPU_CHECK)/.installed
	$(GPU_CHECK)/bin/python experiments/check_gpu.py $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "harjax needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	@echo "Installing harjax into .venv, which takes a minute or two."
	$(INSTALL) .
	@touch $@

.venv/.installed-cuda: pyproject.toml | $(BIN)/python
	@echo "Installing harjax with JAX for CUDA into .venv, which takes about 3 GB. CUDA=no declines."
	$(INSTALL) '.[cuda]'
	@touch $@ .venv/.installed

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	@echo "Installing harjax and its test tools into .venv, which takes a minute or two."
	$(INSTALL) '.[dev]'
	@touch $@ .venv/.installed

# XLA's GPU compiler, which runs without a GPU. Its plugin must have the version that jax has.
$(GPU_CHECK)/.installed: pyproject.toml
	@echo "Installing harjax and XLA's GPU compiler into $(GPU_CHECK), which takes about 2 GB."
	$(PYTHON) -m venv $(GPU_CHECK)
	$(GPU_CHECK)/bin/python -m pip install --quiet --editable .
	version=$$($(GPU_CHECK)/bin/python -c 'import jaxlib; print(jaxlib.__version__)') && \
	$(GPU_CHECK)/bin/python -m pip install --quiet jax-cuda12-plugin==$$version \
		jax-cuda12-pjrt==$$version nvidia-cuda-nvcc-cu12 nvidia-cuda-runtime-cu12
	@touch $@

clean:
	rm -rf .venv build dist
