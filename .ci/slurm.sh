#!/usr/bin/env bash
# Install the Slurm that the slow tests start for themselves on loopback.
set -euo pipefail
command -v slurmctld >/dev/null && exit
if [ "$(id -u)" != 0 ] || ! command -v apt-get >/dev/null; then
    echo "setup: the Slurm tests need root, slurmctld, slurmd and munge, and will be skipped"
    exit
fi
packages=(slurmctld slurmd slurm-client munge)
echo "setup: installing with apt-get: ${packages[*]}"
apt-get update -qq
DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${packages[@]}" >/dev/null
