PYTHON ?= python3
BIN := .venv/bin

# The ROS wheels restart Python once and mark that here; a new environment must do so afresh.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE
export PIP_DISABLE_PIP_VERSION_CHECK := 1

# A sourced ROS 2 replaces the wheels, and keeps the NumPy that it was built against.
ifneq ($(and $(ROS_DISTRO),$(shell $(PYTHON) -c "import rclpy; print(1)" 2>/dev/null)),)
VENV_FLAGS := --system-site-packages
RUNTIME := .
else
PINS := -c constraints.txt
RUNTIME := .[ros]
endif
PIP := $(BIN)/python -m pip install --quiet --no-compile $(PINS)
# Quicker than pip's own compiling: on all cores, and without the libraries' tests.
COMPILE := $(BIN)/python -m compileall -qq -j0 -x /tests/ .venv/lib netdeepc_ros || true
PYTEST := PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(BIN)/python -m pytest

.PHONY: install demo arm test test-ros test-local lint bench

install: .venv/.everything

.venv/.runtime: setup.py constraints.txt
	@echo "Installing into .venv ..."
	$(PYTHON) -m venv $(VENV_FLAGS) .venv
	$(PIP) -e '$(RUNTIME)'
	@$(COMPILE)
	@touch $@

.venv/.everything: .venv/.runtime
	$(PIP) -e '.[logs,mujoco,plot,test,dev]'
	@$(COMPILE)
	@touch $@

demo: .venv/.runtime
	@if $(BIN)/python -c "import rclpy" 2>/dev/null; then $(BIN)/netdeepc run demo; else \
	  echo "No ROS 2 is sourced and there are no wheels for this platform: using the local transport."; \
	  $(BIN)/netdeepc run demo --transport local; fi

arm: install
	$(BIN)/python examples/play.py arm --speed 0.25

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Two lanes side by side. The ROS tests have deadlines, so the other lane gives way to them.
test: install
	@$(MAKE) --no-print-directory --keep-going -j2 test-ros test-local

test-ros: install
	$(PYTEST) -q -m ros

test-local: lint
	nice -n 19 env $(PYTEST) -q -m 'not ros' -p xdist -n 2 --dist worksteal

.venv-bench/.installed: setup.py constraints.txt benchmarks/requirements.txt
	$(PYTHON) -m venv $(VENV_FLAGS) .venv-bench
	.venv-bench/bin/python -m pip install --quiet $(PINS) -e '$(RUNTIME)' -r benchmarks/requirements.txt
	@touch $@

bench: .venv-bench/.installed
	.venv-bench/bin/python -m benchmarks $(BENCH)
