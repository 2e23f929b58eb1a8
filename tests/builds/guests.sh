#!/usr/bin/env bash
# Fetches what the guests of boot.sh need into .cache/guests. All of it is Debian's.
#   sysroot                   AArch64's headers and libraries, for aarch64.cmake
#   amd64.cpio, arm64.cpio    a root file system with busybox, PHP, Python and unknot's libraries
#   amd64, arm64, arm64-16k   kernels. The last has pages of 16 KiB
set -euo pipefail
. "$(dirname "$(readlink -f "$0")")/cache.sh"
enter_cache guests

# merge_usr: Debian's packages expect /bin and /lib to be links.
merge_usr() {
    for folder in bin sbin lib lib64; do
        mkdir -p "partial/root/usr/$folder"
        ln -s "usr/$folder" "partial/root/$folder"
    done
}

# keep PATH: leaves only this of `partial`.
keep() {
    mv "$1" partial.kept
    rm -r partial
    mv partial.kept partial
}

make_sysroot() {
    merge_usr
    unpack_from bookworm:arm64 linux-libc-dev \
        $(libraries_of bookworm:arm64 lib{c6,unwind,dw,elf,ncurses,readline,cmocka,zstd}-dev)
    # An absolute link would lead out of the sysroot.
    find partial/root -type l -lname '/*' -printf '%p %l\n' | while read -r link target; do
        ln -sfnr "partial/root$target" "$link"
    done
    keep partial/root
}

# make_kernel SUITE:ARCHITECTURE FLAVOUR
make_kernel() {
    unpack_from "$1" "$(apt_for "$1" apt-cache depends "linux-image-$2" | awk '/Depends: linux-image/ { print $2 }')"
    keep partial/root/boot/vmlinuz-*
}

# make_root ARCHITECTURE
make_root() {
    local programs=(php8.2-cli python3.11)
    merge_usr
    unpack_from "bookworm:$1" busybox-static tzdata python3.11-minimal php8.2-{common,opcache} "${programs[@]}" \
        $(libraries_of "bookworm:$1" "${programs[@]}" libunwind8 libdw1 libzstd1 libncursesw6 libreadline8 libcmocka0)
    (
        cd partial/root
        rm -r usr/share/{doc,man,locale} usr/lib/*/gconv
        mkdir -p proc sys dev tmp
        ln -s php8.2 usr/bin/php
        ln -s python3.11 usr/bin/python3
        # Compiling them under emulation would take seconds at each boot.
        python3 -m compileall -q --invalidation-mode unchecked-hash usr/lib/python3.11
        find . | cpio --create --format newc --quiet >../root.cpio
    )
    keep partial/root.cpio
}

once sysroot make_sysroot
once amd64 make_kernel bookworm:amd64 cloud-amd64
once arm64 make_kernel bookworm:arm64 cloud-arm64
once arm64-16k make_kernel trixie:arm64 arm64-16k
once amd64.cpio make_root amd64
once arm64.cpio make_root arm64
! cat ./*.skip 2>/dev/null
