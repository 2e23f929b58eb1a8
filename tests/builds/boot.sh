#!/usr/bin/env bash
# boot.sh GUEST BUILD COMMAND...: runs a command in an emulated machine with Debian's kernel and no network, and
# exits as the command does. guests.sh must have run. GUEST is amd64, arm64 or arm64-16k. BUILD is a build folder
# for that processor.
#
# The guest has the checkout's tests and the build's programs at the same paths as here. It also has the files of
# the folder $GUEST_FILES in /tmp/files, and whatever it leaves in /tmp/out comes back into that folder.
set -euo pipefail
project=$(readlink -f "$(dirname "$0")/../..")
guests=$project/.cache/guests guest=$1 build=$(readlink -f "$2")
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT

case $guest in
amd64) machine=(qemu-system-x86_64 -cpu max,-la57) console=ttyS0 ;;
arm64) machine=(qemu-system-aarch64 -machine virt -cpu cortex-a72) console=ttyAMA0 ;;
arm64-16k) machine=(qemu-system-aarch64 -machine virt -cpu max,pauth-impdef=on,sve256=on) console=ttyAMA0 ;;
esac

mkdir -p "$scratch/root"/tmp/{files,out} "$scratch/root$project/.cache/php/8.2"
[[ -z ${GUEST_FILES:-} ]] || cp -r "$GUEST_FILES/." "$scratch/root/tmp/files"
printf '#!/bin/sh\nexec /usr/bin/php8.2 -n "$@"\n' >"$scratch/root$project/.cache/php/8.2/php"
cat >"$scratch/root/init" <<END
#!/bin/busybox sh
/bin/busybox --install -s
mount -t proc proc /proc
mount -t sysfs sys /sys
mount -t devtmpfs dev /dev
mount -t cgroup2 none /sys/fs/cgroup
mkdir /dev/pts /dev/shm && mount -t devpts pts /dev/pts && mount -t tmpfs shm /dev/shm
chmod 1777 /tmp && chmod 755 /
export PATH=/usr/bin:/usr/sbin UNKNOT_BUILD='$build' UNKNOT_QUICK=1 UNKNOT_GUEST=$guest
cd '$project'
$(printf '%q ' "${@:3}") </dev/null 2>&1
echo "@exit \$?"
tar c -C /tmp/out . | gzip -1 | base64 | sed 's/^/@out /'
reboot -f
END
chmod +x "$scratch/root/init" "$scratch/root$project/.cache/php/8.2/php"
{
    find "$project"/{tests,samples} -type f
    find "$build" -name CMakeFiles -prune -o \( -type l -o -name CMakeCache.txt -o -type f -perm -u+x \) -print
} | cpio --pass-through --make-directories --quiet "$scratch/root"
chmod -R a+rX "$scratch/root"
{
    cat "$guests/${guest%-16k}.cpio"
    (cd "$scratch/root" && find . | cpio --create --format newc --owner 0:0 --quiet)
} >"$scratch/initrd"

timeout "${GUEST_SECONDS:-1200}" "${machine[@]}" -accel tcg -smp "${GUEST_CORES:-1}" -m 2048 -nic none -display none \
    -monitor none -serial stdio -no-reboot -kernel "$guests/$guest" -initrd "$scratch/initrd" \
    -append "console=$console quiet loglevel=1 panic=-1 cryptomgr.notests" </dev/null |
    sed -u 's/\r$//' | tee "$scratch/console" | grep --line-buffered -v '^@\|reboot: ' || true
[[ -z ${GUEST_FILES:-} ]] || sed -n 's/^@out //p' "$scratch/console" | base64 -d | tar xz -m -C "$GUEST_FILES"
exit "$(sed -n 's/^@exit //p' "$scratch/console" | grep . || echo 125)"
