# Publishes a release for a tag such as v1.2.3. docs/releases.md has the settings that it needs.
name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  version:
    runs-on: ubuntu-24.04
    timeout-minutes: 5
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - name: Check that the tag is the version in Cargo.toml
        working-directory: scripts/package
        run: |
          version=$(python3 -c 'import project; print(project.VERSION)')
          if [ "$GITHUB_REF_NAME" != "v$version" ]; then
            echo "::error::The tag is $GITHUB_REF_NAME, but Cargo.toml says $version."
            exit 1
          fi

  ci:
    needs: version
    uses: ./.github/workflows/ci.yml

  archives:
    needs: ci
    strategy:
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm, macos-15]
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: ./.github/actions/toolchain
      - uses: actions/download-artifact@v5
        with:
          name: module
          path: dist
      # A program needs the glibc that it was linked with, and the runner's is too new for most servers.
      - name: Build the tool on Debian 12, and check which glibc it needs
        if: runner.os == 'Linux'
        run: |
          version=$(rustc --version | cut -d ' ' -f 2)
          docker run --rm --user "$(id -u):$(id -g)" --env CARGO_HOME=/tmp/cargo \
            --volume "$PWD:/checkout" --workdir /checkout "rust:$version-bookworm" make tool
          make --old-file=tool check-glibc
      - name: Build the tool
        if: runner.os != 'Linux'
        run: make tool
      - name: Pack the tool with the tested module
        run: make --old-file=module --old-file=tool dist test-package
      - uses: actions/upload-artifact@v4
        with:
          name: archive-${{ matrix.runner }}
          path: dist/*.tar.gz
          if-no-files-found: error

  # This is the one test of the Dockerfile on Envoy's official image, so a release waits for it.
  container:
    needs: archives
    strategy:
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm]
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: ./.github/actions/toolchain
      - uses: actions/download-artifact@v5
        with:
          name: archive-${{ matrix.runner }}
          path: dist
      - name: Build the container image from the archive, and run it
        run: |
          make node-deps
          python3 scripts/package/container.py dist/*.tar.gz
          CONTAINER_ENGINE=docker node --test --test-reporter=spec tests/package/container.test.mjs

  release:
    needs: container
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v5
        with:
          merge-multiple: true
      - name: Publish the archives, the module and the image
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
        run: |
          sha256sum -- *.tar.gz *.oci.tar *.wasm >SHA256SUMS
          gh release create "$GITHUB_REF_NAME" --verify-tag --generate-notes -- *

  registry:
    needs: release
    if: vars.IMAGE_REPOSITORY != ''
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    permissions: {}
    steps:
      - uses: actions/download-artifact@v5
        with:
          name: module
      - name: Install skopeo
        run: |
          sudo apt-get update
          sudo apt-get install --yes skopeo
      - name: Push the image
        env:
          REPOSITORY: ${{ vars.IMAGE_REPOSITORY }}
          REGISTRY_USER: ${{ secrets.REGISTRY_USER }}
          REGISTRY_PASSWORD: ${{ secrets.REGISTRY_PASSWORD }}
        run: |
          skopeo login --username "$REGISTRY_USER" --password-stdin "${REPOSITORY%%/*}" <<<"$REGISTRY_PASSWORD"
          skopeo copy --preserve-digests --digestfile digest \
            oci-archive:oauth-resource-filter.oci.tar "docker://$REPOSITORY:${GITHUB_REF_NAME#v}"
          echo "Pushed \`$REPOSITORY@$(cat digest)\`" >>"$GITHUB_STEP_SUMMARY"

  container-registry:
    needs: release
    if: vars.CONTAINER_REPOSITORY != ''
    runs-on: ubuntu-24.04
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/download-artifact@v5
        with:
          pattern: archive-ubuntu-*
          merge-multiple: true
          path: dist
      - name: Push the container image, for x86-64 and Arm
        env:
          REPOSITORY: ${{ vars.CONTAINER_REPOSITORY }}
          REGISTRY_USER: ${{ secrets.REGISTRY_USER }}
          REGISTRY_PASSWORD: ${{ secrets.REGISTRY_PASSWORD }}
        run: |
          python3 scripts/package/container.py dist/*.tar.gz
          docker login --username "$REGISTRY_USER" --password-stdin "${REPOSITORY%%/*}" <<<"$REGISTRY_PASSWORD"
          docker buildx create --use
          docker buildx build --platform linux/amd64,linux/arm64 --push --metadata-file built.json \
            --label "org.opencontainers.image.version=${GITHUB_REF_NAME#v}" --tag "$REPOSITORY:${GITHUB_REF_NAME#v}" .
          echo "Pushed \`$REPOSITORY@$(jq -r '."containerimage.digest"' built.json)\`" >>"$GITHUB_STEP_SUMMARY"
