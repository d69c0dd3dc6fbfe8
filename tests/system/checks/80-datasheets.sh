# shellcheck shell=bash
# No chip has seen a sequence that its datasheet forbids.

check() {
    supervise
    expect none sim get i2c last_violation
    expect none sim get spi last_violation
}
