# shellcheck shell=bash
# systemd rates the unit's exposure at 1.5 or less, and the confinement is in force.

check() {
    supervise
    systemd-analyze security --threshold=15 bmsd.service | grep -o 'exposure level.*[0-9]'
    grep -q '^Seccomp:.2$' "/proc/$(unit MainPID)/status"
    grep -q '^CapBnd:.0*$' "/proc/$(unit MainPID)/status"
    grep -Eq '^VmLck:.* [1-9][0-9]{3,} kB$' "/proc/$(unit MainPID)/status" # its code is locked all the same
    systemd-analyze verify --man=no --recursive-errors=no bmsd.service
}
