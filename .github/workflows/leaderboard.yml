name: leaderboard

on:
  pull_request:
    paths: ["leaderboard/**"]
  push:
    branches: [main]
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: leaderboard-${{ github.ref }}
  cancel-in-progress: true

jobs:
  verify:
    runs-on: ubuntu-latest
    timeout-minutes: 120
    steps:
      # A pull request supplies the entries only. They are scored by the code that is already merged.
      - uses: actions/checkout@v6
        with:
          ref: ${{ github.event.pull_request.base.sha || github.sha }}
          path: code
          persist-credentials: false
      - uses: actions/checkout@v6
        with:
          path: submitted
          sparse-checkout: leaderboard
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - name: Install
        working-directory: code
        run: pip install ".[onnx]" --constraint constraints.txt
      - name: Score every entry again
        run: hydro-gym leaderboard verify --board submitted/leaderboard --allow-rounding
      - name: Build the page
        run: hydro-gym leaderboard build --board submitted/leaderboard --out site
      - uses: actions/upload-pages-artifact@v5
        with:
          path: site

  publish:
    if: github.event_name != 'pull_request' && github.ref == 'refs/heads/main'
    needs: verify
    runs-on: ubuntu-latest
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.pages.outputs.page_url }}
    steps:
      - id: pages
        uses: actions/deploy-pages@v5
