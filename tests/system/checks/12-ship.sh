# shellcheck shell=bash
# A GPIO output: bmsctl ship pulls NSHDN low, and the chip shuts down until bmsd lets go.

check() {
    supervise
    bmsctl ship --pack spi --confirm spi >/dev/null
    await shutdown sim get spi afe.mode
    expect off sim get spi discharge_switch
    expect on sim get i2c discharge_switch

    bmsctl active --pack spi >/dev/null
    await_supervision
}
