# shellcheck shell=bash
# Debian roots for building and testing. They are kept outside the checkout, and every clone shares
# them. Source common.sh first.

cache=${BMSD_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/bmsd}
# Debian 13 for this machine. It builds the packages, and is the system test's guest.
root=$cache/trixie

# The Debian mirror that this system's apt uses.
mirror() {
    local uri=${BMSD_MIRROR:-}

    # shellcheck disable=SC2016 # apt expands it
    [[ $uri ]] || uri=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
    [[ $uri ]] || die "apt knows no Debian mirror; run apt-get update, or name one in BMSD_MIRROR"
    echo "$uri"
}

# exclusively FOLDER COMMAND...
# Runs the command while no other clone is changing that folder of the cache.
exclusively() {
    mkdir -p -- "$cache"
    {
        flock 9
        "${@:2}"
    } 9>"$1.lock"
}

# bootstrap FOLDER SUITE [MMDEBSTRAP OPTION...]
# The folder appears only once it is complete.
bootstrap() {
    local folder=$1 suite=$2 uri

    uri=$(mirror)
    rm -rf --one-file-system -- "$folder" "$folder.new"
    quietly mmdebstrap --keyring=/usr/share/keyrings/debian-archive-keyring.gpg "${@:3}" \
        "$suite" "$folder.new" "deb $uri $suite main"
    mv -- "$folder.new" "$folder"
}

# in_root FOLDER COMMAND...
# Runs the command in the root, in FOLDER, which it sees as /build. Its mounts and processes end
# with it.
in_root() {
    # shellcheck disable=SC2016 # the inner shell expands them
    unshare --mount --pid --fork --kill-child sh -ec '
        root=$1
        mkdir -p "$root/build" "$root/ccache" "$root.ccache"
        mount --bind "$2" "$root/build"
        mount --bind "$root.ccache" "$root/ccache"
        mount --rbind /dev "$root/dev"
        mount -t proc proc "$root/proc"
        shift 2
        exec chroot "$root" env -i -C /build HOME=/root LANG=C.UTF-8 CCACHE_DIR=/ccache \
            PATH=/usr/lib/ccache:/usr/sbin:/usr/bin DEBIAN_FRONTEND=noninteractive \
            ${http_proxy:+"http_proxy=$http_proxy"} "$@"
    ' in_root "$root" "$@"
}

fill_root() {
    if [[ ! -d $root ]]; then
        echo "Making a Debian 13 root in $root ..."
        bootstrap "$root" trixie --variant=apt --dpkgopt=force-unsafe-io --include=dpkg-dev
    fi
    if ! in_root . dpkg-checkbuilddeps -d "$1" >/dev/null 2>&1; then
        echo "Installing missing packages in $root ..."
        quietly in_root . apt-get -q update
        quietly in_root . apt-get -q -y --no-install-recommends satisfy "$1"
    fi
}

# provide DEPENDENCIES
# Makes the root if there is none, and has it meet a list in the syntax of debian/control.
provide() {
    ((EUID == 0)) || die "this works in a chroot, so run it as root"
    scripts/install-deps package
    exclusively "$root" fill_root "$1"
}
