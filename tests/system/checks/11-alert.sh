# shellcheck shell=bash
# A short circuit raises ALERT, which the kernel counts as an interrupt and bmsd as an edge.
# One pack names its line by number, and the other by name.

# interrupts LINE
interrupts() {
    awk -v line="$1" '$4 == "bmsd-relay" && $5 == line { print $2 + $3 }' /proc/interrupts
}

# short PACK LINE
short() {
    local taken edges

    taken=$(interrupts "$2")
    edges=$(property "$1" Afe Interrupts)
    sim set "$1" demand -400
    await '*"discharge_short_circuit"*' property "$1" Pack Faults
    expect off sim get "$1" discharge_switch
    (($(interrupts "$2") > ${taken:?no interrupt is requested}))
    await "!($edges)" property "$1" Afe Interrupts

    sim set "$1" demand 0
    await 0 faults_after_clearing "$1"
    sim set "$1" demand -5
}

faults_after_clearing() {
    bmsctl clear --pack "$1" >/dev/null 2>&1
    property "$1" Pack Faults
}

check() {
    supervise
    short i2c 17
    short spi 0
    await_supervision
}
