name: CI
on:
  push:
    branches: [main]
  pull_request:
permissions:
  contents: read
jobs:
  checks:
    runs-on: ubuntu-latest
    # Debian, for its SLURM and Chromium; as root, for the private cluster.
    container:
      image: python:3.12-bookworm
      options: --init --shm-size=1g --hostname=localhost
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory '*'
      - run: .ci/run
