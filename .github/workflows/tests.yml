name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  tests:
    runs-on: ${{ matrix.system }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest]
        python: ["3.11", "3.14"]
        include:  # the tests have not yet run on these two
          - {system: ubuntu-24.04-arm, python: "3.13"}
          - {system: macos-latest, python: "3.13"}
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - run: .ci/run

  windows:  # these have run under Wine, but not yet on Windows itself
    runs-on: windows-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.14"]
    env:
      OPENBLAS_NUM_THREADS: "1"
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - run: python -m pip install --editable ".[dev,dask,cgdescent,galahad,ipopt,nlopt,uno]"
      - run: cutebench run quick
      - run: python -m pytest --numprocesses auto --dist worksteal -m "not slow"
