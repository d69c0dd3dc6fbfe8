# shellcheck shell=bash
# A killed daemon comes back, and the load stays on.

check() {
    supervise
    kill -KILL "$(unit MainPID)"
    await_new_daemon
    expect_load_held
}
