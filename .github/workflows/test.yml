name: Test

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 35
    env:
      # Ubuntu packages these only as snaps, and the runner comes with Chrome and Firefox.
      CHROMIUM: /usr/bin/google-chrome
      FIREFOX: /usr/bin/firefox
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: "20.19"
      # For SeaweedFS, the S3 server of the tests, and for GDAL. The action puts micromamba on PATH.
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - run: bash .ci/run

  # .ci/run has the same tests under Wine, which makes no links and has no disk like that of macOS.
  systems:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-2025, macos-15]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 20
    defaults:
      run:
        shell: bash
    steps:
      # The fixtures and the sources must have the bytes that they have everywhere else.
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: "24"
      - name: Run the portable tests, on the pinned Deno
        run: npx -y "$(grep -o 'deno@[0-9.]*' package.json)" test
      - name: Test the disk and the command, on Node
        run: node tools/windows.ts --here

  # These tests fetch @std from JSR, which .ci/run does not count on.
  std:
    runs-on: ubuntu-24.04
    timeout-minutes: 5
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: "20.19"
      - name: Test with Deno's standard library, on the pinned Deno
        run: npx -y "$(grep -o 'deno@[0-9.]*' package.json)" task test:std
