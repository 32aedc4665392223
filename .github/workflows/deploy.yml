name: Check and deploy

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    container: python:3.12-bookworm
    steps:
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory '*'
      - run: bash .ci/run

  docker:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - run: docker build --tag trialfill .
      - name: Start it, and wait for its health check
        run: |
          docker run --detach --name app --health-interval 2s trialfill
          timeout 90 sh -c 'until [ "$(docker inspect --format "{{.State.Health.Status}}" app)" = healthy ]; do sleep 2; done'
          test "$(docker exec app id -u)" != 0

  site:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: pip install -e ".[site,test]"
      - run: trialfill export --out site
      - name: Run an example in the exported site, in the runner's Chromium
        run: pytest -m deploy tests/deploy/test_exported_site.py
        env:
          TRIALFILL_SITE: site
      - uses: actions/upload-pages-artifact@v3
        with:
          path: site

  publish:
    if: github.event_name == 'push'
    needs: [check, site]
    runs-on: ubuntu-latest
    concurrency: pages
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.pages.outputs.page_url }}
    steps:
      - id: pages
        uses: actions/deploy-pages@v4
