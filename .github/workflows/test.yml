name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  docker:
    name: The whole suite, with p4c and BMv2
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v7
      # Some tests make user namespaces, which Ubuntu 24.04 restricts in containers too.
      - run: sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0
      - run: docker pull docker.io/p4lang/p4c:latest
      - run: make docker-run
      - run: make docker-test
      - run: docker run --rm p4cast make lint

  virtual:
    name: The virtual engine on ${{ matrix.system }}
    strategy:
      fail-fast: false
      matrix:
        system: [macos-latest, windows-latest]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: python -m pip install --constraint constraints.txt --editable . pytest hypothesis
      - run: p4cast doctor
      - run: p4cast compare abilene
      # The tests for the engines that need Linux skip.
      - run: python -m pytest tests/test_other_systems.py tests/test_scenarios.py
