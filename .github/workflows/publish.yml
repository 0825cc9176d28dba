name: Publish

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  test:
    uses: ./.github/workflows/test.yml

  # A change is tested on one version of each runtime, and a release on all of them.
  versions:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    env:
      # Ubuntu packages these only as snaps, and the runner comes with Chrome and Firefox.
      CHROMIUM: /usr/bin/google-chrome
      FIREFOX: /usr/bin/firefox
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: "20.19"
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - run: bash .ci/install
      - name: Test on every version, with the pinned Deno
        run: npx -y "$(grep -o 'deno@[0-9.]*' package.json)" task test:release

  publish:
    needs: [test, versions]
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    permissions:
      contents: read
      # JSR trusts the linked repository through OIDC, so there is no token to keep.
      id-token: write
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: "20.19"
      - name: Check that the tag names this version
        run: test "$GITHUB_REF_NAME" = "v$(jq -r .version deno.json)"
      - name: Publish to JSR, with the Deno that was tested
        run: npx -y "$(grep -o 'deno@[0-9.]*' package.json)" publish
