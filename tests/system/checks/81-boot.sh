# shellcheck shell=bash
# bmsd starts by itself at boot, before ordinary services, and takes buses that appear after it.

check() {
    supervise
}

after_reboot() {
    local basic

    sim set i2c demand -5
    sim set spi demand -5
    await_supervision
    expect 0 unit NRestarts
    basic=$(systemctl show --value --property=ActiveEnterTimestampMonotonic basic.target)
    (($(unit ActiveEnterTimestampMonotonic) <= basic))
    expect "" journalctl --quiet --boot --grep='ordering cycle'
}
