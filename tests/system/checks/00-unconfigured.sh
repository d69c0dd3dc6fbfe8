# shellcheck shell=bash
# Installing enables the unit, but nothing runs and no bus is touched until a pack is configured.

check() {
    install_packages bmsd bmsd-sim
    expect enabled systemctl is-enabled bmsd
    systemctl start bmsd
    expect inactive unit ActiveState
    expect 0 unit ExecMainStartTimestampMonotonic
    expect 0 sim get i2c bus_transfers
    expect 0 sim get spi bus_transfers
    refused "bmsd is not running" bmsctl status
}
