# shellcheck shell=bash
# Anyone may read. An ordinary user may not command, nor open a bus.

check() {
    local user=(as nobody users) device

    supervise
    await '*discharging*' "${user[@]}" bmsctl status --pack i2c
    refused "only root and group bmsd" "${user[@]}" bmsctl discharge off --pack i2c
    refused "only root and group bmsd" "${user[@]}" bmsctl reload
    refused "Access denied" "${user[@]}" busctl call io.bmsd1 /io/bmsd1/packs/i2c \
        io.bmsd1.Service Preview s store
    for device in /dev/{i2c-1,spidev0.0,gpiochip0}; do
        refused "Permission denied" "${user[@]}" head -c 0 "$device"
    done
    expect_load_held
}
