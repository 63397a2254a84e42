"""Packs the module, the tool, the schema, the examples and the manual as one archive, and prints its path."""

import argparse
from collections.abc import Mapping
from pathlib import Path

import notices
import project
import tarball

MODULE = f"{project.NAME}.wasm"
TOOL = "oauth-resource"
SCHEMA = "docs/config.schema.json"


def checksums(files: Mapping[str, bytes]) -> bytes:
    """As sha256sum writes them."""
    return "".join(f"{tarball.sha256(content)}  {name}\n" for name, content in sorted(files.items())).encode()


def from_checkout(pattern: str) -> dict[str, bytes]:
    return {path.relative_to(project.ROOT).as_posix(): project.read(path) for path in project.ROOT.glob(pattern)}


def contents(module: Path, tool: Path, host: str) -> dict[str, bytes]:
    # The examples name the module where a checkout builds it. Here it is at the top.
    examples = {
        name: text.replace(f"dist/{MODULE}".encode(), MODULE.encode())
        for name, text in from_checkout("envoy/**/*.yaml").items()
    }
    files = {
        MODULE: project.read_module(module),
        TOOL: project.read(tool),
        SCHEMA: project.read(project.ROOT / SCHEMA),
        **examples,
        **from_checkout("monitoring/*"),
        **from_checkout("examples/**/*.*"),
        **from_checkout("README.md"),
        **from_checkout("CHANGELOG.md"),
        **from_checkout("SECURITY.md"),
        **from_checkout("CONTRIBUTING.md"),
        **from_checkout("docs/**/*.md"),
        **from_checkout("docs/*.png"),
        **notices.licences({project.NAME: project.MODULE_TARGET, TOOL: host}),
    }
    return files | {"SHA256SUMS": checksums(files)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("module", type=Path)
    parser.add_argument("tool", type=Path)
    parser.add_argument("folder", type=Path, help="where the archive and its checksum go")
    arguments = parser.parse_args()

    host = project.host_target()
    top = f"{project.NAME}-{project.VERSION}-{host}"
    files = {f"{top}/{name}": content for name, content in contents(arguments.module, arguments.tool, host).items()}
    archive = tarball.compress(tarball.tar(files, executables={f"{top}/{TOOL}"}))
    path = arguments.folder / f"{top}.tar.gz"
    tarball.write(path, archive)
    tarball.write(path.with_name(f"{path.name}.sha256"), checksums({path.name: archive}))
    print(path)


if __name__ == "__main__":
    main()
