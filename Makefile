PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test examples libraries mutations lint docs bench lowest

# Most targets share .venv, and pip must not change it while anything else runs there.
.NOTPARALLEL:

demo: .venv/installed
	$(BIN)/qhcg run --q 3 --operator 1,2 --t 100 --compare-engines 100 --out results/demo --overwrite

# The tests start many processes, which need the cache of bytecode.
test: .venv/installed-dev
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -q -n 2 -m "not example and not libraries"

# The notebooks, and the Python blocks of the README and the manual.
examples: .venv/installed-dev
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -q -n 2 -m example tests/test_docs.py tests/test_notebooks.py

# QuTiP, Qiskit, Cirq, Stim and TeNPy are heavy, so they get an environment of their own.
libraries: .venv-libraries/installed
	.venv-libraries/bin/pytest -q -m libraries tests/inputs/test_other_libraries.py

mutations: .venv/installed-dev
	$(BIN)/python benchmarks/mutations.py

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/installed-docs
	$(BIN)/sphinx-build -q -W --keep-going -c docs -d build/doctrees . build/html
	echo '<meta http-equiv="refresh" content="0; url=docs/index.html">' > build/html/index.html

bench: .venv/installed-bench
	$(BIN)/python benchmarks/equal_error.py --figure docs/images/equal_error.png
	$(BIN)/python benchmarks/peers.py
	$(BIN)/python benchmarks/correlations.py
	$(BIN)/python benchmarks/profiles.py
	$(BIN)/python benchmarks/startup.py
	$(BIN)/python benchmarks/routes.py
	$(BIN)/python benchmarks/circuits.py
	$(BIN)/python benchmarks/noise.py
	$(BIN)/python benchmarks/diffusion.py
	$(BIN)/python benchmarks/hamiltonians.py
	$(BIN)/python benchmarks/scale.py
	$(BIN)/python benchmarks/many_cases.py
	$(BIN)/python benchmarks/exact_osee.py
	$(BIN)/python benchmarks/error_bound.py
	$(BIN)/python benchmarks/slow_processes.py
	$(BIN)/python benchmarks/proofs.py

# The main job, with each dependency at the lowest version that pyproject.toml allows.
lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	sed -n '/^dependencies/,/^]/s/ *"\(.*\)>=\(.*\)",/\1==\2/p' pyproject.toml > .venv-lowest/pins.txt
	.venv-lowest/bin/pip install -q -c .venv-lowest/pins.txt .
	.venv-lowest/bin/qhcg run --t 100 --otoc 2,1 --weights --times 50,100 --out results/lowest --overwrite
	.venv-lowest/bin/qhcg resume results/lowest --t 110
	.venv-lowest/bin/qhcg run --circuit haar --operator Z --t 9 --max-bond 64 --out results/lowest/haar --overwrite
	.venv-lowest/bin/qhcg sweep examples/study.toml --out results/lowest/study

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q --no-compile -e ".[$*]"
	touch $@

.venv-libraries/installed: pyproject.toml
	$(PYTHON) -m venv .venv-libraries
	.venv-libraries/bin/pip install -q --no-compile -e ".[libraries]"
	touch $@
