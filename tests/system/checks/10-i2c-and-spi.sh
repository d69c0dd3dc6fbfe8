# shellcheck shell=bash
# As its own user, bmsd reads and protects a pack through i2c-dev, and another through spidev.

# protect PACK VOLTS: that much is over the software's limit for a cell, and under the chip's.
protect() {
    sim set "$1" demand 0
    sim set "$1" cell.3 "$2"
    await '*"cell_overvoltage"*' property "$1" Pack Faults
    await off sim get "$1" charge_switch
    property "$1" Pack CellVoltages |
        awk -v held="$2" '{ exit !($4 > held - 0.01 && $4 < held + 0.01) }'

    sim set "$1" cell.3 auto
    await 0 property "$1" Pack Faults
    await on sim get "$1" charge_switch
    sim set "$1" demand -5
    expect 0 property "$1" Afe CrcErrors
}

check() {
    supervise
    expect bmsd stat -c %U "/proc/$(unit MainPID)"
    grep -q 'libgpiod\.so\.3' "/proc/$(unit MainPID)/maps" # the library of libgpiod 2
    protect i2c 4.25
    protect spi 3.67
    expect_load_held
    echo "Linux $(uname -r), systemd $(systemctl show --value --property=Version)"
}
