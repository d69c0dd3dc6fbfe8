# shellcheck shell=bash
# The bridges that need no settings install beside a running bmsd, and start under their confinement.

metrics() {
    exec 3<>/dev/tcp/127.0.0.1/8279
    printf 'GET /metrics HTTP/1.0\r\nHost: localhost\r\n\r\n' >&3
    cat <&3
}

check() {
    supervise
    install_packages bmsd-http bmsd-nut
    await active systemctl is-active bmsd-nut
    await '*pack="spi"*' metrics
    expect_load_held
}
