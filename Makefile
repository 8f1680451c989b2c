PYTHON ?= python3
BIN := .venv/bin

.PHONY: install test lint lock kernels

install: .venv/installed
	@$(BIN)/python -m compileall -q libs services cli tools
	@$(BIN)/python -m mtshare.kernels

.venv/installed: pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "mT-Share needs Python 3.11 or later")'
	test -x $(BIN)/uv || ($(PYTHON) -m venv .venv && $(BIN)/pip install --quiet uv)
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --constraint requirements.lock --editable '.[dev]'
	touch $@

# After `make test` has said that the list of kernels lacks some.
kernels:
	$(BIN)/python -m tools.kernels

lock:
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --extra dev --no-header --no-annotate \
		pyproject.toml --output-file requirements.lock

.PHONY: run protos lint-protos lint-pages

ROADS ?= demo
DEMO := build/demo
DEMO_ZONE := $(if $(filter demo,$(ROADS)),--timezone Atlantic/Azores)

run: install
	@$(BIN)/mtshare city build '$(ROADS)' $(DEMO_ZONE) --out $(DEMO)/city
	@$(BIN)/mtshare demand $(DEMO)/city --count 1100 --minutes 20 --hail-share 0.05 --out $(DEMO)/trips.csv
	@$(BIN)/mtshare replay $(DEMO)/city --trips $(DEMO)/trips.csv --fleet 200 --min-spare-s 300 --speed 15 --demo \
		--tariff examples/tariff.toml --out $(DEMO)/run

protos: install
	proto/generate.sh libs/mtshare_api/v1

# Each release adds its contract: `buf build proto --exclude-source-info -o proto/released-COMMIT.binpb`.
lint-protos: install
	$(BIN)/buf lint proto
	$(BIN)/buf format --diff --exit-code proto
	for release in proto/released*.binpb; do $(BIN)/buf breaking proto --against $$release || exit 1; done
	proto/generate.sh build/stubs
	diff -r -x __pycache__ build/stubs libs/mtshare_api/v1 || (echo 'The stubs are stale: run `make protos`.' && false)

node_modules/.package-lock.json: package.json package-lock.json
	npm ci --no-audit --no-fund

# Nothing is built: the pages are served as they are written. `npx biome check --write` mends their layout.
lint-pages: install node_modules/.package-lock.json
	mkdir -p build && $(BIN)/python -m tools.page_types > build/api.d.ts
	node_modules/.bin/biome ci --error-on-warnings
	node_modules/.bin/tsc

lint: install lint-protos $(if $(or $(CI),$(shell command -v npm)),lint-pages)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.PHONY: test-chaos niced-lint
CHAOS_TESTS := tests/tools/chaos/test_trial.py

# The chaos trials give a broker up after 2.5 s, so only the linters run beside them, at a low priority.
test: install
	@$(MAKE) --no-print-directory --jobs 2 test-chaos niced-lint
	$(BIN)/pytest --numprocesses 3 --dist loadgroup --no-loadscope-reorder --ignore $(CHAOS_TESTS)
	@$(BIN)/python -m tools.kernels --check

test-chaos:
	$(BIN)/pytest --quiet -p no:cacheprovider $(CHAOS_TESTS)

niced-lint:
	@nice -n 15 $(MAKE) --no-print-directory lint

.PHONY: kafka chaos
PORT = 9092
BROKERS = 1

kafka:
	@exec $(PYTHON) -m tools.kafka --port $(PORT) --brokers $(BROKERS)

# CHAOS holds the arguments of `.venv/bin/python -m tools.chaos --help`. With none, the town and its trips are generated.
chaos: install
	$(BIN)/python -m tools.chaos $(CHAOS)

.PHONY: bench

# PARTS and ARGS are those of `.venv/bin/python -m benchmarks --help`.
bench: install
	@$(BIN)/python -m benchmarks $(PARTS) $(if $(DATA),--data "$(DATA)") $(if $(KARRI),--karri "$(KARRI)") \
		$(if $(RIDEPY),--ridepy "$(RIDEPY)") $(if $(BASELINE),--baseline "$(BASELINE)") $(ARGS)

.PHONY: paper

# ARGS are those of `.venv/bin/python -m tools.paper --help`.
paper: install
	@$(BIN)/python -m tools.paper $(if $(DATA),"$(DATA)") $(ARGS)

.PHONY: week

# ARGS are those of `.venv/bin/python -m tools.week --help`.
week: install
	@$(BIN)/python -m tools.week "$(ROADS)" $(ARGS)

.PHONY: reference

# After a change to a flag, a help text or a call. A test fails while these pages are stale.
reference: .venv/installed
	$(BIN)/python -m tools.reference
