# shellcheck shell=bash
# Removing stops the daemon and keeps its state. Purging deletes the state, and keeps the pack files.
# The chips hold the load throughout.

check() {
    local bridges

    supervise
    mapfile -t bridges < <(dpkg-query -W -f '${Package}\n' 'bmsd-*' | grep -vx bmsd-sim)
    dpkg --remove bmsd "${bridges[@]}" >/dev/null
    expect inactive unit ActiveState
    [[ -s /var/lib/bmsd/i2c.state ]]

    dpkg --purge bmsd "${bridges[@]}" >/dev/null 2>&1
    [[ ! -e /var/lib/bmsd && -f /etc/bmsd/packs/i2c.conf ]]
    expect "" find /etc/systemd -name 'bmsd*'
    expect on sim get i2c discharge_switch
    expect on sim get spi discharge_switch
}
