#!/usr/bin/env bash
# Installs the Debian packages that the scripts of this folder need.
set -euo pipefail
cd "$(dirname "$(readlink -f "$0")")/../.."
./setup.sh musl-tools dpkg-dev xz-utils cpio qemu-user qemu-system-arm qemu-system-x86 gcc-aarch64-linux-gnu \
    libc6-dev-arm64-cross
