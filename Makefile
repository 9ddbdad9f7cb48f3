PYTHON ?= python3
BIN := .venv/bin
export DBT_SEND_ANONYMOUS_USAGE_STATS := false

.PHONY: demo dashboard test lint benchmark lock

demo: .venv/core
	$(BIN)/fairterm build seeds/demo/study.yml --warehouse fairterm.duckdb --quiet
	@echo "\nPremiums of one synthetic person, and the gaps between groups:\n"
	@$(BIN)/fairterm query fairterm.duckdb "select product, basis, person_id, issue_age, single_premium, \
		level_premium from premiums qualify dense_rank() over (order by product, person_id) = 1 order by all"
	@echo
	@$(BIN)/fairterm query fairterm.duckdb "select product, basis, protected_group, people, mean_premium, \
		ratio_within_age from fairness_groups where product = 'care' order by all"
	@echo "\nWhat the midpoint rule would have made of these two-yearly interviews:\n"
	@$(BIN)/fairterm query fairterm.duckdb "select issue_state, panel_premium, midpoint_premium, ratio \
		from midpoint_premiums where basis = 'best_estimate' and product = 'care'"
	@echo
	@$(BIN)/fairterm report fairterm.duckdb --out report.html

test: .venv/ready
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadfile --no-loadscope-reorder

lint: .venv/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/sqlfluff lint models tests/dbt

# Needs Chromium and PostgreSQL. Superset's pins conflict with ours, so it has a virtual environment of its own.
dashboard: .venv/ready .superset/ready
	$(BIN)/python -m tests.dashboard .superset target/dashboard

.superset/ready: tests/dashboard/requirements.txt
	$(PYTHON) -m venv .superset
	.superset/bin/pip install -q -r $<
	@touch $@

benchmark: .venv/ready
	$(BIN)/pip install -q -c requirements.txt -e ".[benchmark]"
	$(BIN)/python -m benchmarks $(ONLY)

# Pins the newest versions that pyproject.toml allows.
lock:
	rm -rf .venv && $(PYTHON) -m venv .venv && $(BIN)/pip install -q -e ".[dev]"
	$(BIN)/pip freeze --exclude-editable | sed "s/+.*//" > requirements.txt

# Without torch, Spark and the tools for development.
.venv/core: requirements.txt pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python install.py
	@touch $@

.venv/ready: requirements.txt pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/pip install -q -r requirements.txt
	$(BIN)/pip install -q --no-deps -e .
	@touch .venv/core $@

.venv/pyvenv.cfg:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'Python 3.11 or later is needed: set PYTHON=')"
	$(PYTHON) -m venv .venv
