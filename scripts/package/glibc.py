"""Fails if a Linux program needs a newer glibc than the oldest on which a release has to start."""

import argparse
import re
import sys
from pathlib import Path

import project

# That of RHEL 9. Ubuntu 22.04 and Debian 12 have later ones.
OLDEST_SUPPORTED = "2.34"


def as_numbers(version: str) -> tuple[int, ...]:
    return tuple(int(part) for part in version.split("."))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path)
    parser.add_argument("--oldest", default=OLDEST_SUPPORTED, help="the glibc to check against")
    arguments = parser.parse_args()

    # The loader wants every version in this list, even one that only a weak symbol has.
    listing = project.output_of("readelf", "--version-info", "--wide", str(arguments.program.resolve()))
    needed = max(re.findall(r"GLIBC_(\d+(?:\.\d+)+)", listing), key=as_numbers, default=None)
    if needed and as_numbers(needed) > as_numbers(arguments.oldest):
        sys.exit(f"{arguments.program} needs glibc {needed}, not {arguments.oldest}: build it on Debian 12.")
    print(f"{arguments.program} starts with glibc {arguments.oldest}.")


if __name__ == "__main__":
    main()
