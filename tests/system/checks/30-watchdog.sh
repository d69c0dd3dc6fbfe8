# shellcheck shell=bash
# systemd's watchdog replaces a daemon that has stopped, and the load stays on.

check() {
    local since

    supervise
    since=$(date +@%s)
    kill -STOP "$(unit MainPID)"
    await_new_daemon
    await "*result 'watchdog'*" journalctl --unit=bmsd --since="$since"
    expect_load_held
}
