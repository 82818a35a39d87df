# Builds the book, and publishes it in the gh-pages branch. Choose that branch in the repository's
# Pages settings. Colab opens the notebooks from it too, which is why this uploads no artifact.
#
# The tests check this file against GitHub's schema. It has not been run on GitHub.
name: Publish the book

on:
  push:
    branches: [main]
  workflow_dispatch:

permissions:
  contents: write

concurrency:
  group: pages

jobs:
  publish:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
      - name: Build
        run: make book REPOSITORY="$GITHUB_SERVER_URL/$GITHUB_REPOSITORY"
      - name: Publish
        run: |
          git config user.name "github-actions[bot]"
          git config user.email "github-actions[bot]@users.noreply.github.com"
          pipx run ghp-import --no-jekyll --no-history --push _build/html
