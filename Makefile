PYTHON ?= python3
BIN := .venv/bin
READY := .venv/installed
LOWEST := build/lowest
ZOO := build/zoo

.PHONY: run test slow lint docs lowest

run: $(READY)
	$(BIN)/censor-bench train two-node

test: $(READY)
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m 'not slow'

slow: $(READY) $(ZOO)/installed
	ZOO_PYTHON=$(abspath $(ZOO))/bin/python $(BIN)/pytest --numprocesses 2 --dist worksteal -m slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual, as a site that opens from build/site/index.html. A warning or a broken link fails it.
docs: $(READY)
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

# The tests, with the lowest version of each dependency that pyproject.toml allows
lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest.py > $(LOWEST)/requirements.txt
	$(LOWEST)/bin/pip install --quiet --requirement $(LOWEST)/requirements.txt --editable '.[dev]'
	$(LOWEST)/bin/pytest --numprocesses 2 --dist worksteal

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[train,cluster,multiagent,speed,files,weather,docs,dev]'
	touch $@

# RL Baselines3 Zoo needs an older python-dateutil than our other packages bring.
$(ZOO)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(ZOO)
	$(ZOO)/bin/pip install --quiet --constraint constraints.txt --editable '.[train]' rl_zoo3
	touch $@
