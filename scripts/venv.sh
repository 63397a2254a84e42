#!/usr/bin/env bash
# Prints the bin folder of a Python environment in .tools that holds exactly requirements/NAME.txt.
#   venv.sh NAME
set -euo pipefail
# shellcheck source=scripts/lib.sh
source "$(dirname "$0")/lib.sh"

lock=$root/scripts/requirements/$1.txt
home=$tools/venv-$1
if ! cmp -s "$lock" "$home/installed.txt"; then
  need_python
  say "Installing the Python packages of scripts/requirements/$1.txt into .tools (once)..."
  quietly "python3 could not make a virtual environment (Debian and Ubuntu need python3-venv)" \
    python3 -m venv --clear "$home"
  # The lock lists every package. Without --no-deps, an older pip looks for a newer release of one that has extras.
  quietly "pip could not install the packages" \
    "$home/bin/python" -m pip install --no-deps --require-hashes --requirement "$lock"
  cp "$lock" "$home/installed.txt"
fi
echo "$home/bin"
