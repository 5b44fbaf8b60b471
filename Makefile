PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
# The study of published networks has a target of its own.
CONFIGS := $(filter-out configs/published.yaml,$(sort $(wildcard configs/*.yaml)))
BASELINE := results
# The pinned numba has no wheel for an Intel Mac. There pip picks the versions, and takes an older wheel over newer source.
IS_INTEL_MAC = $(filter darwin-x86_64,$(shell $(PYTHON) -c "import platform, sys; print(sys.platform + '-' + platform.machine())"))
VERSIONS = $(if $(IS_INTEL_MAC),--prefer-binary,--constraint constraints.txt)

.PHONY: install test lint docs reproduce replicate check bench published cpcs competition bnrep clean

install: $(INSTALLED)

# pip leaves bytecode for all but the editable package. Without any, each command starts slowly where Python may not write it.
$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c "import sys; sys.exit(None if (3, 11) <= sys.version_info < (3, 15) else 'qmcbench needs Python 3.11 to 3.14. Name one, as in: make PYTHON=python3.13')"
	@$(PYTHON) -c "import sys; sys.exit('On an Intel Mac, numba has no wheel for Python 3.14. Name an older one, as in: make PYTHON=python3.13' if '$(IS_INTEL_MAC)' and sys.version_info >= (3, 14) else None)"
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet $(VERSIONS) --editable ".[dev]"
	$(BIN)/python -m compileall -q qmcbench
	touch $@

test: $(INSTALLED)
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal --quiet

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(INSTALLED)
	$(BIN)/python docs/site/gather.py
	$(BIN)/zensical build --strict --clean

reproduce: $(INSTALLED)
	$(BIN)/qmcbench run $(CONFIGS) --out results
	$(BIN)/qmcbench scoreboard results

replicate: $(INSTALLED)
	$(BIN)/qmcbench replicate --out results
	$(BIN)/qmcbench report results
	$(BIN)/qmcbench scoreboard results

check: $(INSTALLED)
	rm -rf build/check
	$(BIN)/qmcbench run $(CONFIGS) --out build/check > /dev/null
	$(BIN)/qmcbench check build/check --baseline $(BASELINE) --tolerance 0.01 --skip published

published: $(INSTALLED)
	$(BIN)/qmcbench run configs/published.yaml --out results

bench: $(INSTALLED)
	$(BIN)/python -m pip install --quiet $(VERSIONS) --editable ".[bench]"
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks

cpcs: $(INSTALLED)
	$(BIN)/qmcbench fetch cpcs179

competition: $(INSTALLED)
	$(BIN)/qmcbench fetch competition

bnrep: $(INSTALLED)
	$(BIN)/qmcbench fetch bnrep

clean:
	rm -rf .venv build dist
