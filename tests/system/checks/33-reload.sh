# shellcheck shell=bash
# systemctl reload applies a good file and fails on a bad one. The daemon and the load stay.

# rate AMPERES
rate() {
    sed -i "s/^charge_current_a.*/charge_current_a = $1/" /etc/bmsd/packs/i2c.conf
}

check() {
    local before

    supervise
    before=$(unit MainPID)
    rate 8
    systemctl reload bmsd
    await 8 property i2c Pack RatedChargeCurrent

    rate plenty
    refused "failed" systemctl reload bmsd
    expect 8 property i2c Pack RatedChargeCurrent

    rate 10
    systemctl reload bmsd
    expect_load_held
    expect "$before" unit MainPID
}
