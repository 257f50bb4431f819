name: tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.14"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      # The commands of `make demo` and `make test`, since the Makefile needs a POSIX system.
      - run: python -m pip install -e ".[dev]"
      - run: qhcg run --q 3 --operator "1,2" --t 100 --compare-engines 100 --out results/demo
      - run: pytest -q -n 2 -m "not example and not libraries"
