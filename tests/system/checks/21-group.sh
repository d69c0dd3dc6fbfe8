# shellcheck shell=bash
# Group bmsd may command. It may not reach io.bmsd1.Service, as root may, nor open a bus.

check() {
    local member=(as nobody bmsd) device
    local service=(busctl call io.bmsd1 /io/bmsd1/packs/i2c io.bmsd1.Service)

    supervise
    "${member[@]}" bmsctl charge off --pack i2c >/dev/null
    await false property i2c Pack ChargeEnabled
    "${member[@]}" bmsctl charge on --pack i2c >/dev/null
    await true property i2c Pack ChargeEnabled

    "${service[@]}" Preview s store >/dev/null
    refused "Access denied" "${member[@]}" "${service[@]}" Preview s store
    refused "Access denied" "${member[@]}" "${service[@]}" Commit ss store i2c
    refused "only root may" "${member[@]}" bmsctl ship --pack spi --confirm spi
    for device in /dev/{i2c-1,spidev0.0,gpiochip0}; do
        refused "Permission denied" "${member[@]}" head -c 0 "$device"
    done
    expect_load_held
}
