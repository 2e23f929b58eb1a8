#!/usr/bin/env bash
# Compiles, from Debian's source of PHP, the builds that no package offers. It takes some minutes. Each is a folder
# of .cache/php with the program NAME/php, as those of tests/php/fetch.sh are.
#   8.2-zts, 7.4-zts         thread-safe, as a command. 8.2 has opcache
#   8.2-embed, 7.4-embed     the same, as a library in threads.c
#   8.2-musl                 linked to musl and stripped, with the flags of Alpine's official image
#   8.2-static               static, with .symtab only
#   8.2-stripped             static, with no symbols
#   8.2-packed               static, with its symbols exported, and packed by UPX
#   8.2-single               as FrankenPHP's single binary: musl, thread-safe, embedded, static, no symbols, packed
set -euo pipefail
. "$(dirname "$(readlink -f "$0")")/cache.sh"
enter_cache compiled
server=(-O1 -D_GNU_SOURCE "$project/tests/builds/threads.c")
musl=/usr/lib/x86_64-linux-musl

# source_of SUITE VERSION: PHP's own tarball, which needs neither autoconf nor bison.
source_of() {
    cd partial
    apt_for "$1:source" apt-get source -qq --download-only "php$2"
    tar x --strip-components=1 -f php*.orig.tar.xz
    rm php*_*
}

# compile VERSION COMPILER FLAGS OPTION...
compile() {
    cd partial
    CC=$2 CFLAGS="$3 -g0" "../$1-source/configure" --quiet --disable-all --disable-cgi --disable-phpdbg --with-pic \
        --without-pcre-jit --without-valgrind --enable-pcntl --enable-posix "${@:4}"
    make --silent --jobs "$(nproc)"
}

# objects BUILD cli|embed: the object files of the engine, with those of one SAPI.
objects() {
    local other=(-path '*/sapi/embed/*' -o -name internal_functions.o)
    [[ $2 == embed ]] && other=(-path '*/sapi/cli/*' -o -name internal_functions_cli.o)
    find "$project/.cache/compiled/$1" \( -name .libs -o -name opcache -o "${other[@]}" \) -prune -o -name '*.o' -print
}

# launch WORD...: makes partial/php run partial/program.
launch() {
    printf '#!/bin/sh\nhere=$(dirname "$(readlink -f "$0")")\nexec "$here/program" %s "$@"\n' "$*" >partial/php
    chmod +x partial/php
}

# link_static_pie ARGUMENT...: musl-gcc cannot do this, so its start-up files are named here.
link_static_pie() {
    gcc -nostdlib -static-pie -s -o partial/program "$musl"/{rcrt1,crti}.o "$(gcc -print-file-name=crtbeginS.o)" "$@" \
        "$musl/libc.a" -lgcc "$(gcc -print-file-name=crtendS.o)" "$musl/crtn.o"
}

# Debian 12 has no UPX, so Debian 13's runs on its own libraries.
pack() {
    local root=$project/.cache/compiled/upx/root
    local libraries=$root/usr/lib/x86_64-linux-gnu
    "$libraries/ld-linux-x86-64.so.2" --library-path "$libraries" "$root/usr/bin/upx-ucl" -qq -1 partial/program
}

link_zts() {
    cp "../compiled/$1-zts/sapi/cli/php" partial/program
    find "../compiled/$1-zts/modules" -name '*.so' -exec cp {} partial \;
    launch -n -d '"extension_dir=$here"'
}

link_embed() {
    gcc -shared -pthread -s -o partial/libphp.so $(objects "$1-zts" embed) -lm -lrt -ldl -lresolv -lcrypt
    gcc "${server[@]}" -pthread -o partial/program -Lpartial -lphp -Wl,-rpath,'$ORIGIN'
    launch
}

link_musl() {
    musl-gcc -o partial/program "$@" $(objects 8.2-musl cli)
    launch -n
}

link_packed() {
    link_static_pie -Wl,--export-dynamic $(objects 8.2-musl cli)
    pack
    launch -n
}

link_single() {
    musl-gcc "${server[@]}" -fpie -c -o partial/threads.o
    link_static_pie partial/threads.o $(objects 8.2-musl-zts embed)
    cp partial/program partial/unpacked
    pack
    launch
}

unpack_upx() {
    unpack_from trixie:amd64 upx-ucl $(libraries_of trixie:amd64 upx-ucl)
}

# The options about signals and timers are FrankenPHP's.
thread_safe=(--enable-zts --enable-embed=static --disable-zend-signals --enable-zend-max-execution-timers)
# With "musl" in the name of the system, PHP leaves out ifuncs, which musl lacks.
on_musl=(--build=x86_64-linux-musl LDFLAGS=-pie)

once upx unpack_upx
once 8.2-source source_of bookworm 8.2
once 7.4-source source_of bullseye 7.4
once 8.2-zts compile 8.2 gcc -O1 "${thread_safe[@]}" --enable-opcache --disable-opcache-jit
once 8.2-musl compile 8.2 musl-gcc '-O2 -fstack-protector-strong -fpic -fpie' "${on_musl[@]}"
once 8.2-musl-zts compile 8.2 musl-gcc '-O1 -fpic' "${on_musl[@]}" "${thread_safe[@]}"
once 7.4-zts compile 7.4 gcc -Og --enable-maintainer-zts --enable-embed=static --enable-json
cat ./*.skip 2>/dev/null && exit 1

enter_cache php
for version in 8.2 7.4; do
    once "$version-zts" link_zts "$version"
    once "$version-embed" link_embed "$version"
done
once 8.2-musl link_musl -pie -rdynamic -s
once 8.2-static link_musl -static -no-pie
once 8.2-stripped link_musl -static -no-pie -s
once 8.2-packed link_packed
once 8.2-single link_single
