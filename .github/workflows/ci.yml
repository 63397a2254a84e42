name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

env:
  CARGO_INCREMENTAL: 0

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: ./.github/actions/toolchain
      - uses: actions/cache@v4
        with:
          path: |
            ~/.cargo/registry
            target
          key: test-${{ hashFiles('Cargo.lock', '.github/actions/toolchain/action.yml') }}
      - run: make test test-e2e-oldest

  packages:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: ./.github/actions/toolchain
      - name: Install skopeo, docker-registry and Prometheus
        run: |
          sudo apt-get update
          sudo apt-get install --yes skopeo docker-registry prometheus
      - run: make test-image test-dist test-monitoring test-compose
      # A release publishes the module that passed here.
      - uses: actions/upload-artifact@v4
        with:
          name: module
          path: |
            dist/oauth-resource-filter.wasm
            dist/oauth-resource-filter.oci.tar
          if-no-files-found: error
