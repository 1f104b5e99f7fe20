# Each target sets up what it needs in a virtual environment, with the versions in requirements/.
PYTHON ?= python3
PYTHON310 ?= python3.10
DEMO ?= uav

# A sourced ROS installation must not mix with the wheels.
ifdef ROS_DISTRO
unexport ROS_DISTRO PYTHONPATH LD_LIBRARY_PATH AMENT_PREFIX_PATH RMW_IMPLEMENTATION
endif

.PHONY: demo test test-long test-floor test-jazzy test-install lint bench clean

demo: .venv/.ready
	.venv/bin/rectify demo $(DEMO)

PYTEST = -m pytest -n auto --maxprocesses 4 --dist worksteal

test: .venv/.ready
	.venv/bin/python $(PYTEST) -m "not long" $(ARGS)

# Sweeps over many plants, and whole flights.
test-long: .venv/.ready
	.venv/bin/python $(PYTEST) -m long $(ARGS)

# The oldest numerical stack that we support, under the Jazzy wheels.
test-floor: .venv-floor/.ready
	.venv-floor/bin/python $(PYTEST) $(ARGS)

# The node tests under the Jazzy wheels, for machines without Python 3.10.
test-jazzy: .venv-jazzy/.ready
	.venv-jazzy/bin/python $(PYTEST) -m ros $(ARGS)

# What a user of pip gets: the committed tree, installed from its git URL and run elsewhere.
test-install:
	set -e; tmp=$$(mktemp -d); trap 'rm -rf "$$tmp"' EXIT; cd "$$tmp"; $(PYTHON) -m venv venv; \
	venv/bin/pip install --quiet --disable-pip-version-check "rectify_ros[standalone] @ git+file://localhost$(CURDIR)"; \
	venv/bin/rectify demo random6

lint: .venv/.ready
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

BENCH ?= design design_speed design_solvers cost robots following hidden certificates \
	certificates_targets segmentation faults detection monitor logs nodes
bench: .venv/.ready
	.venv/bin/pip install --quiet -c requirements/current.txt -r requirements/bench.txt
	set -e; for name in $(BENCH); do .venv/bin/python -m benchmarks.$$name $(ARGS); done

clean:
	rm -rf .venv .venv-floor .venv-jazzy *.egg-info

# $(1): the interpreter. The requirement files are the rule's prerequisites.
define install
$(1) -m venv --clear $(@D)
$(@D)/bin/pip install --quiet --disable-pip-version-check $(patsubst %,-r %,$(filter %.txt,$^)) -e .
touch $@
endef

.venv/.ready: requirements/current.txt requirements/kilted.txt setup.py
	$(call install,$(PYTHON))

.venv-jazzy/.ready: requirements/current.txt requirements/jazzy.txt setup.py
	$(call install,$(PYTHON))

.venv-floor/.ready: requirements/floor.txt requirements/jazzy.txt setup.py
	$(call install,$(PYTHON310))
