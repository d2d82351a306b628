name: release

on:
  push:
    tags: ["v[0-9]+.[0-9]+.[0-9]+", "v[0-9]+.[0-9]+.[0-9]+-*"]

permissions: {}

env:
  VERSION: ${{ github.ref_name }}

jobs:
  test:
    runs-on: ubuntu-24.04
    permissions:
      contents: read
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
          fetch-depth: 0 # the tests build the first release
      - uses: actions/setup-go@v6
        with:
          go-version: "1.26.x"
          check-latest: true
      - run: make test

  release:
    needs: test
    runs-on: ubuntu-24.04
    permissions:
      contents: write
      packages: write
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      # Not the version in go.mod, which is the oldest that works and lacks later security fixes.
      # No cache, so that nothing from another run gets into a release.
      - uses: actions/setup-go@v6
        with:
          go-version: "1.26.x"
          check-latest: true
          cache: false
      - run: make dist

      - name: Build again elsewhere and compare
        run: |
          git clone --quiet . "$RUNNER_TEMP/again"
          GOCACHE="$RUNNER_TEMP/cache" make -C "$RUNNER_TEMP/again" dist
          diff dist/SHA256SUMS "$RUNNER_TEMP/again/dist/SHA256SUMS"

      - name: Push the images
        env:
          TOKEN: ${{ github.token }}
        run: |
          docker login ghcr.io --username "$GITHUB_ACTOR" --password-stdin <<<"$TOKEN"
          docker buildx create --use
          PUSH=true IMAGE_PREFIX="ghcr.io/${GITHUB_REPOSITORY_OWNER,,}" make images

      - name: Publish the archives
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          prerelease=false
          [[ $VERSION != *-* ]] || prerelease=true
          gh release create "$VERSION" dist/* --verify-tag --prerelease="$prerelease" \
            --generate-notes --notes "Built with $(go env GOVERSION)."
