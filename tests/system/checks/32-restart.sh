# shellcheck shell=bash
# A restart keeps the load on, and an operator's "off".

check() {
    supervise
    bmsctl charge off --pack spi >/dev/null
    systemctl restart bmsd
    await_new_daemon
    expect false property spi Pack ChargeEnabled
    bmsctl charge on --pack spi >/dev/null
    expect_load_held
}
