# shellcheck shell=bash
# An upgrade leaves the new program running, and the load on.

check() {
    supervise
    dpkg-deb --raw-extract /mnt/debs/bmsd_*.deb /tmp/next
    sed -i '/^Version:/s/$/+next/' /tmp/next/DEBIAN/control
    dpkg-deb -Znone --build /tmp/next >/dev/null
    dpkg --install /tmp/next.deb >/dev/null

    await_new_daemon
    [[ /proc/$(unit MainPID)/exe -ef /usr/bin/bmsd ]]
    expect_load_held
}
