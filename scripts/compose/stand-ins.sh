#!/usr/bin/env bash
# Gives Podman an image of this machine's own program under each name that docker-compose.yml or the Dockerfile uses.
set -euo pipefail
# shellcheck source=scripts/lib.sh
source "$(dirname "$0")/../lib.sh"

node=$(node -p process.execPath)

# stand_in IMAGE PROGRAM NAME USER
stand_in() {
  local files library
  files=$(mktemp -d)
  chmod 755 "$files"
  install -d -m 1777 "$files/tmp"
  install -D -m 755 "$2" "$files/usr/local/bin/$3"
  # Envoy's official image also has these, which the tool needs: the CAs, and libraries such as Node.js links.
  install -D -m 644 /etc/ssl/certs/ca-certificates.crt "$files/etc/ssl/certs/ca-certificates.crt"
  for library in $({ ldd "$2" && ldd "$node"; } | grep -o '/[^ ]*' | sort -u); do
    install -D -m 755 "$library" "$files$library"
  done
  tar -C "$files" -c . | podman import --quiet --change "USER=$4" --change ENV=PATH=/usr/local/bin - "$1" >/dev/null
  rm -rf "$files"
}

while read -r image; do
  case $image in
    node:*) stand_in "docker.io/library/$image" "$node" node 0 ;;
    # The official image also runs it as user 101.
    envoyproxy/envoy:v*) stand_in "docker.io/$image" "$("$root/scripts/envoy.sh" "${image#*:v}")" envoy 101 ;;
    *) fail "The image $image has no stand-in: add one to $0." ;;
  esac
done < <(sed -n 's/^ *image: //p; s|^FROM docker.io/||p' "$root/docker-compose.yml" "$root/Dockerfile" | sort -u)
