# shellcheck shell=bash
# The same daemon is back on a system bus that has been restarted, and the load stays on.

check() {
    local before

    supervise
    before=$(unit MainPID)
    systemctl restart dbus
    expect_load_held
    expect "$before" unit MainPID
}
