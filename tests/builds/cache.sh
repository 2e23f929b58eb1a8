# Sourced by the scripts that fill a folder under .cache.
project=$(readlink -f "$(dirname "${BASH_SOURCE[0]}")/../..")

# enter_cache FOLDER: makes .cache/FOLDER the working directory, once no other script is filling it.
enter_cache() {
    cache=$project/.cache/$1
    mkdir -p "$cache"
    cd "$cache"
    exec 9>.lock
    flock 9
}

# give_up REASON: ends the making of one entry.
give_up() {
    echo "$1" >&2
    exit 1
}

# once NAME COMMAND...: the command fills `partial`, which gets its name only once it is whole. If it fails,
# NAME.skip says why.
once() {
    local status
    rm -f "$1.skip"
    [[ -e $1 ]] && return
    echo "preparing ${cache##*/} $1" >&2
    rm -rf partial
    mkdir partial
    # Not under `if` or `||`, where the shell would ignore failures inside the command.
    set +e
    (set -e && "${@:2}") >last.log 2>&1
    status=$?
    set -e
    if ((status)); then
        echo "it could not be made: $(tail -n 3 last.log | paste -s -d ' ')" >"$1.skip"
        rm -rf partial
    else
        mv partial "$1"
    fi
}

# apt_for SUITE:ARCHITECTURE PROGRAM ARGUMENT...: runs apt-get or apt-cache on one release of Debian. Its lists are
# private, so the machine's own never learn of that release.
apt_for() {
    local lists=$project/.cache/apt/${1/:/-} architecture=${1#*:} kind=deb mirror
    [[ $architecture == source ]] && architecture=amd64 kind=deb-src
    local private=(-o Dir::Etc::SourceList="$lists/sources.list" -o Dir::Etc::SourceParts=- -o Dir::Cache="$lists"
        -o Dir::Cache::pkgcache=packages.bin -o Dir::State::Lists="$lists/lists" -o Dir::State::status=/dev/null
        -o APT::Architecture="$architecture" -o APT::Architectures="$architecture" -o Acquire::Languages=none
        -o APT::Sandbox::User="$(id -un)")
    # A mirror drops a package's file soon after a newer one comes, so the lists are renewed after an hour.
    if [[ -z $(find "$lists/updated" -mmin -60 2>/dev/null) ]]; then
        mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
        [[ -n $mirror ]] || give_up "apt lists no mirror of Debian; run apt-get update"
        mkdir -p "$lists/lists/partial" "$lists/archives/partial"
        echo "$kind [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror ${1%:*} main" \
            >"$lists/sources.list"
        apt-get update -qq --error-on=any "${private[@]}" >&2
        touch "$lists/updated"
    fi
    "$2" "${private[@]}" "${@:3}"
}

# unpack_into FOLDER: empties the packages that are in the working directory into the folder, without installing.
unpack_into() {
    local package
    mkdir -p "$1"
    for package in ./*.deb; do
        dpkg-deb --fsys-tarfile "$package" | tar x --keep-directory-symlink -C "$1"
        rm "$package"
    done
}

# unpack_from SUITE:ARCHITECTURE PACKAGE...: just these packages, into partial/root.
unpack_from() {
    (cd partial && apt_for "$1" apt-get download -qq "${@:2}" && unpack_into root)
}

# libraries_of SUITE:ARCHITECTURE PACKAGE...: the names of the libraries among these packages and all that they need.
libraries_of() {
    apt_for "$1" apt-get install --simulate --no-install-recommends "${@:2}" | sed -En 's/^Inst (z?lib[^ ]*) .*/\1/p'
}
