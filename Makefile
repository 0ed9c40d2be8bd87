PYTHON ?= python3
SCENARIO ?= abilene
SCHEME ?=
ENGINE ?=
OUT ?= out
ARGS ?=

VENV := .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
CHOICES = $(if $(SCHEME),--scheme "$(SCHEME)") $(if $(ENGINE),--engine "$(ENGINE)")
P4RT := $(VENV)-p4runtime-shell
IMAGE ?= p4cast

ifneq ($(wildcard $(P4RT)/.ready),)
export P4CAST_P4RUNTIME_SHELL ?= $(CURDIR)/$(P4RT)/bin/python
endif

.PHONY: shell p4runtime-shell docker-test
.PHONY: run-scenario compare sweep latency bench test lint p4 setup clean

run-scenario: $(READY)
	@$(BIN)/p4cast run "$(SCENARIO)" $(CHOICES) --out "$(OUT)" $(ARGS)

compare: $(READY)
	@$(BIN)/p4cast compare "$(SCENARIO)" $(if $(ENGINE),--engine "$(ENGINE)") --out "$(OUT)" $(ARGS)

sweep: $(READY)
	@$(BIN)/p4cast sweep "$(SCENARIO)" $(if $(SCHEME),--schemes "$(SCHEME)") $(if $(ENGINE),--engine "$(ENGINE)") --out "$(OUT)/sweep" $(ARGS)

latency: $(READY)
	@$(BIN)/p4cast latency $(CHOICES) --out "$(OUT)" $(ARGS)

shell: $(READY)
	@$(BIN)/p4cast shell "$(SCENARIO)" $(CHOICES) $(ARGS)

test: $(READY)
	$(BIN)/pytest -n auto $(ARGS)

bench: $(READY)
	@$(BIN)/python -m benchmarks $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

p4: $(READY)
	@$(BIN)/p4cast compile $(ARGS)

setup: $(READY)

# It pins an old protobuf, so it cannot share p4cast's environment.
p4runtime-shell: $(P4RT)/.ready

$(P4RT)/.ready:
	$(PYTHON) -m venv $(P4RT)
	$(P4RT)/bin/pip install --quiet --disable-pip-version-check p4runtime-shell==0.0.6 p4runtime==1.4.1
	@touch $@

# --privileged lets a run make its namespaces.
docker-test:
	docker build --tag "$(IMAGE)" .
	docker run --rm --init --privileged --env P4CAST_REQUIRE=mininet,bmv2,p4c "$(IMAGE)" make test ARGS="$(ARGS)"

clean:
	rm -rf out build dist .mypy_cache .pytest_cache .ruff_cache .hypothesis .import_linter_cache

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "p4cast needs Python 3.11 or later: try make PYTHON=python3.12")'
	@echo "Setting up $(VENV); this takes a minute or two, once."
	@test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	@$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]'
	@touch $@
