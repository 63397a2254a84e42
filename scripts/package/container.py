"""Takes the files that the Dockerfile copies out of release archives, into a folder for each processor."""

import argparse
import shutil
import sys
import tarfile
from pathlib import Path

import project
import release

MODES = {release.TOOL: 0o755, release.MODULE: 0o644, "LICENSE": 0o644, "THIRD-PARTY-LICENSES": 0o644}
# Maps Rust's name for a target to the TARGETARCH of a container engine.
ARCHITECTURES = {"x86_64-unknown-linux-gnu": "amd64", "aarch64-unknown-linux-gnu": "arm64"}


def architecture_of(archive: Path) -> str:
    for target, architecture in ARCHITECTURES.items():
        if archive.name.endswith(f"-{target}.tar.gz"):
            return architecture
    sys.exit(f"{archive} is not an archive for {' or '.join(ARCHITECTURES)}, so its tool cannot run in the image.")


def read_files(archive: Path) -> dict[str, bytes]:
    top = archive.name.removesuffix(".tar.gz")
    files = {}
    try:
        with tarfile.open(archive) as opened:
            for name in MODES:
                member = opened.extractfile(f"{top}/{name}")
                if member is None:
                    sys.exit(f"{name} in {archive} is not a file.")
                files[name] = member.read()
    except (OSError, EOFError, KeyError, tarfile.TarError) as error:
        sys.exit(f"{archive} cannot be read as a release archive: {error}")
    return files


def write_files(folder: Path, files: dict[str, bytes]) -> None:
    """Each mode is set whatever the umask, because the image's user does not own the files."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    folder.chmod(0o755)
    for name, content in files.items():
        (folder / name).write_bytes(content)
        (folder / name).chmod(MODES[name])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("archives", type=Path, nargs="*", help="by default, the one that `make dist` writes")
    arguments = parser.parse_args()

    dist = project.ROOT / "dist"
    archives = arguments.archives or [dist / f"{project.NAME}-{project.VERSION}-{project.host_target()}.tar.gz"]
    for archive in archives:
        write_files(dist / "container" / architecture_of(archive), read_files(archive))


if __name__ == "__main__":
    main()
