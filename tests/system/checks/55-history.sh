# shellcheck shell=bash
# bmsd-history records from within its unit, and an ordinary user reads it, running or stopped.

check() {
    local user=(as nobody users)

    supervise
    install_packages bmsd-history
    await active systemctl is-active bmsd-history
    await '*,i2c,discharging,*' "${user[@]}" bmsctl history --pack i2c --since 2h

    systemctl stop bmsd-history
    expect success systemctl show --value --property=Result bmsd-history
    await '*,spi,discharging,*' "${user[@]}" bmsctl history --pack spi

    dpkg --purge bmsd-history >/dev/null
    [[ ! -e /var/lib/bmsd-history ]]
    expect_load_held
}
