#!/usr/bin/env bash
# Makes the module that ships out of the compiled one. The files in between stay beside that.
#   finish-module.sh COMPILED FINISHED
set -euo pipefail
# shellcheck source=scripts/lib.sh
source "$(dirname "$0")/lib.sh"

need node "Node.js 20.11 or later (https://nodejs.org)"
folder=$(dirname "$1")

finish() { cargo run --quiet --locked --package finish-module -- "$@"; }

# profile NAME: sends ordinary requests through NAME.wasm, and writes what they did to NAME.profile.
profile() {
  finish trace "$folder/$1.wasm" "$folder/traced.wasm"
  node "$root/tools/profile/train.mjs" "$folder/traced.wasm" >"$folder/$1.profile"
}

finish adapt "$1" "$folder/adapted.wasm"
profile adapted
finish inline "$folder/adapted.wasm" "$folder/inlined.wasm" "$folder/adapted.profile"
profile inlined
finish ship "$folder/inlined.wasm" "$2" "$folder/inlined.profile"
