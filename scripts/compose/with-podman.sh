#!/usr/bin/env bash
# Runs a command with DOCKER_HOST set to a new Podman, which has stand-ins for the images that the project builds on.
#   with-podman.sh COMMAND...
set -euo pipefail
# shellcheck source=scripts/lib.sh
source "$(dirname "$0")/../lib.sh"

# Its bridge, firewall rules, ports and mounts then end with it, and it can pull nothing.
if [ "${1:-}" != --inside ]; then
  need podman "the packages podman, runc, netavark, aardvark-dns, catatonit, iptables and iproute2"
  [ "$(id -u)" -eq 0 ] || fail "Podman's namespaces need root: use sudo. For test-compose, a Docker engine will do too."
  "$root/scripts/envoy.sh" >/dev/null
  exec unshare --net --mount --pid --fork --kill-child --mount-proc "$0" --inside "$@"
fi
shift
ip link set lo up

# Podman's state goes under these. A tmpfs also takes overlay mounts, which a container's own disk may refuse.
home=/run/podman-test
mount -t tmpfs tmpfs /run
mkdir -p "$home" /var/lib/containers
mount -t tmpfs tmpfs /var/lib/containers
mount -t tmpfs tmpfs /dev/shm

# crun and systemd's cgroups fail inside a container, and so do Podman's default limits.
export CONTAINERS_CONF=$home/containers.conf
cat >"$CONTAINERS_CONF" <<TOML
[containers]
default_ulimits = ["nofile=4096:4096", "nproc=4096:4096"]
[engine]
runtime = "runc"
cgroup_manager = "cgroupfs"
events_logger = "file"
[network]
network_backend = "netavark"
network_config_dir = "$home/networks"
TOML

"$root/scripts/compose/stand-ins.sh"

export DOCKER_HOST=unix://$home/podman.sock DOCKER_CONFIG=$home/docker
unset DOCKER_CONTEXT
# `podman run` refuses a DOCKER_CONFIG that lacks this file.
mkdir "$DOCKER_CONFIG"
echo '{}' >"$DOCKER_CONFIG/config.json"
podman system service --time 0 "$DOCKER_HOST" &
until podman --url "$DOCKER_HOST" version >/dev/null 2>&1; do
  kill -0 $! 2>/dev/null || fail "Podman's service has stopped."
  sleep 0.1
done
say "Running on $(podman --version), with stand-in images."
"$@"
