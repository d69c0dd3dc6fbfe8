# shellcheck shell=bash
# Set up as docs/nut.md says, stock NUT shuts down on a low battery, and its hook has the pack cut
# off after the last service has ended. The next boot closes the switch. Only the guest reboots.

witness=/usr/lib/systemd/system-shutdown/witness

set_up_nut() {
    printf '[nut]\npower_returns = yes\nshutdown_delay_s = 2\n' >/etc/bmsd/nut.conf
    systemctl restart bmsd-nut
    printf '[i2c]\ndriver = bmsd\nport = none\n' >>/etc/nut/ups.conf
    printf '[monitor]\npassword = test\nupsmon primary\n' >>/etc/nut/upsd.users
    printf 'MODE=standalone\nPOWEROFF_WAIT=15\n' >/etc/nut/nut.conf
    echo 'MONITOR i2c@localhost 1 monitor test primary' >>/etc/nut/upsmon.conf
    sed -i 's,^SHUTDOWNCMD.*,SHUTDOWNCMD "touch /run/shutdown-wanted",' /etc/nut/upsmon.conf
    systemctl restart nut-server nut-monitor
}

# systemd runs it beside NUT's hook.
place_witness() {
    cat >"$witness" <<END
#!/bin/bash
export BMSSIM_SOCKET=$BMSSIM_SOCKET PATH=$PATH
switch() { bmssim get --pack "\$1" discharge_switch; }
first=\$(switch i2c)
while [[ \$(switch i2c) == on ]] && ((SECONDS < 60)); do sleep 0.2; done
seen="\$first, then \$(switch i2c); the other \$(switch spi)"
mount -o remount,rw / && echo "\$seen" >/var/lib/witnessed && sync && mount -o remount,ro /
END
    chmod +x "$witness"
}

check() {
    supervise
    install_packages bmsd-nut
    set_up_nut
    await '*OB*' upsc i2c ups.status
    [[ ! -e /etc/killpower ]]

    sim set i2c cell.3 3.1
    await /run/shutdown-wanted ls /run/shutdown-wanted
    expect_load_held
    place_witness
}

after_reboot() {
    rm "$witness"
    systemctl disable --quiet --now nut-monitor
    expect "on, then off; the other on" cat /var/lib/witnessed
    sim set i2c demand -5
    sim set spi demand -5
    await_supervision
    expect true property i2c Pack DischargeEnabled
}
