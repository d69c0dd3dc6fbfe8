# shellcheck shell=bash
# With on_host_loss = open, the chip opens its switches when the daemon is gone. The other holds.

check() {
    supervise
    printf '[supervision]\non_host_loss = open\n' >>/etc/bmsd/packs/spi.conf
    systemctl restart bmsd
    await_new_daemon

    systemctl stop bmsd
    await off sim get spi discharge_switch
    expect off sim get spi charge_switch
    expect on sim get i2c discharge_switch
    supervise
}
