# shellcheck shell=bash
# An upgrade leaves the new program running, and the load on. So does the downgrade before it.

check() {
    supervise
    dpkg-deb --raw-extract /mnt/debs/bmsd_*.deb /tmp/older
    sed -i '/^Version:/s/$/~older/' /tmp/older/DEBIAN/control
    dpkg-deb -Znone --build /tmp/older >/dev/null
    dpkg --install /tmp/older.deb >/dev/null 2>&1
    dpkg --install /mnt/debs/bmsd_*.deb >/dev/null

    await_new_daemon
    [[ /proc/$(unit MainPID)/exe -ef /usr/bin/bmsd ]]
    expect_load_held
}
