# This workflow is checked with actionlint, but has not run on GitHub yet.
name: CI

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "17 4 * * 1" # advisories appear without any commit

permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    container:
      # The tests are for Debian, and make namespaces of their own.
      image: golang:1.26-bookworm
      options: --privileged
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: 22
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: .ci/run
      - run: make dist TARGETS="windows/amd64 darwin/amd64 darwin/arm64"
      - uses: actions/upload-artifact@v4
        with:
          name: installers
          path: |
            build/dist/*.msi
            build/dist/*.pkg

  go-tests:
    strategy:
      fail-fast: false
      matrix:
        system: [windows-latest, macos-latest]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-go@v6
        with:
          go-version-file: go.mod
      # The tests of host save files thousands of times, and only Linux has /dev/shm for them.
      - run: go test -timeout 20m ./...

  windows-installer:
    needs: linux
    runs-on: windows-latest
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v5
      - uses: actions/download-artifact@v4
        with:
          name: installers
      - run: npm ci --ignore-scripts
      - name: Install, reach a card from a page, and remove
        run: |
          function Invoke-Msi($action) {
            $msi = (Get-Item cardbridge-*-x64.msi).FullName
            $status = (Start-Process msiexec -Wait -PassThru -ArgumentList $action, "`"$msi`"", "/qn").ExitCode
            if ($status -notin 0, 3010) { throw "msiexec $action failed with $status" }
          }
          Invoke-Msi /i
          $env:CARDBRIDGE_BINARY = "$env:ProgramFiles\cardbridge\cardbridge.exe"
          node e2e/machines/page.js
          if ($LASTEXITCODE) { exit 1 }
          Invoke-Msi /x

  macos-installer:
    needs: linux
    runs-on: macos-latest
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v5
      - uses: actions/download-artifact@v4
        with:
          name: installers
      - run: npm ci --ignore-scripts
      - run: sudo installer -pkg cardbridge-*-universal.pkg -target /
      - run: CARDBRIDGE_BINARY=/opt/cardbridge/bin/cardbridge node e2e/machines/page.js
      - run: sudo /opt/cardbridge/uninstall

  advisories:
    runs-on: ubuntu-latest
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-go@v6
        with:
          go-version-file: go.mod
      - run: go build -C tools/checks -o "$RUNNER_TEMP/govulncheck" golang.org/x/vuln/cmd/govulncheck
      - run: for system in linux windows darwin; do GOOS=$system CGO_ENABLED=0 "$RUNNER_TEMP/govulncheck" ./...; done
      # What the package bundles is among the development dependencies.
      - run: npm audit --include=dev
