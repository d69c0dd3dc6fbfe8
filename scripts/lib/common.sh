# shellcheck shell=bash
# Sourced by the scripts. Moves to the top of the source tree.

set -euo pipefail
CDPATH='' cd -- "$(dirname -- "${BASH_SOURCE[0]}")/../.." || exit

die() {
    printf '%s: %s\n' "${0##*/}" "$*" >&2
    exit 1
}

usage_error() {
    printf '%s: %s\n' "${0##*/}" "$*" >&2
    usage >&2
    exit 2
}

# Runs a command, and shows its output only if it fails.
quietly() {
    local output status=0

    output=$("$@" 2>&1) || status=$?
    if ((status != 0)); then
        printf '%s\n' "$output" >&2
    fi
    return "$status"
}

# configure FOLDER [MESON OPTION...]
# Starts afresh when the options or the tree's place have changed, or the last attempt failed.
configure() {
    local folder=$1 wanted="$PWD $*"

    if [[ -f $folder/configured-as && $(<"$folder/configured-as") == "$wanted" ]]; then
        return
    fi
    rm -rf -- "$folder"
    quietly meson setup "$@" || die "meson could not configure $folder; the reason is above"
    printf '%s\n' "$wanted" >"$folder/configured-as"
}

# Runs ninja, and shows only what went wrong. Its --quiet is too new for Ubuntu 22.04.
run_ninja() {
    NINJA_STATUS='[step] ' quietly ninja "$@" 2>&1 | sed '/^\[step\] /d' >&2
}

# build FOLDER [MESON OPTION...]
build() {
    echo "Building in $1/ ..."
    configure "$@"
    run_ninja -C "$1" || die "the build failed; the reason is above"
}
