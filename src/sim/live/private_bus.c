#include "private_bus.h"

#include <fcntl.h>
#include <glib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include "process.h"

static int write_config(const char *path, const char *address, struct error *error) {
    g_autoptr(GError) failure = NULL;
    g_autofree char *text = g_strdup_printf("<busconfig>\n"
                                            "  <listen>%s</listen>\n"
                                            "  <auth>EXTERNAL</auth>\n"
                                            "  <policy context=\"default\">\n"
                                            "    <allow user=\"*\"/>\n"
                                            "    <allow own=\"*\"/>\n"
                                            "    <allow send_destination=\"*\"/>\n"
                                            "    <allow receive_sender=\"*\"/>\n"
                                            "  </policy>\n"
                                            "</busconfig>\n",
                                            address);

    if (!g_file_set_contents_full(path, text, -1, G_FILE_SET_CONTENTS_NONE, 0644, &failure))
        return error_set(error, -EIO, "%s", failure->message);
    return 0;
}

/* It prints its address once it listens. Its complaints, of limits that a container will not let
 * it raise, matter only if it fails. */
static int await_address(int output, int complaints, struct error *error) {
    char text[400] = "";

    if (read(output, text, sizeof(text)) > 0)
        return 0;
    if (pread(complaints, text, sizeof(text) - 1, 0) <= 0)
        return error_set(error, -ECHILD, "--private-bus needs dbus-daemon, which did not start");
    return error_set(error, -ECHILD, "--private-bus needs dbus-daemon, which failed: %s",
                     g_strchomp(text));
}

int private_bus_start(pid_t *pid, struct testbed *testbed, struct error *error) {
    g_autofree char *config = g_build_filename(testbed->root, "bus.conf", NULL);
    g_autofree char *address = g_strconcat("unix:path=", testbed->root, "/bus", NULL);
    const char *const argv[] = {"dbus-daemon",     "--nofork",      "--nopidfile", "--nosyslog",
                                "--print-address", "--config-file", config,        NULL};
    sigset_t none;
    int ends[2];

    int r = write_config(config, address, error);
    if (r < 0)
        return r;
    _cleanup_close_ int complaints = memfd_create("dbus-daemon", MFD_CLOEXEC);
    if (complaints < 0 || pipe2(ends, O_CLOEXEC) < 0)
        return error_set(error, -errno, "cannot make a pipe: %m");
    _cleanup_close_ int output = ends[0];

    sigemptyset(&none);
    *pid = process_start(
        &(struct launch){(char *const *)argv, environ, &none, ends[1], complaints, true});
    close(ends[1]);
    if (*pid < 0)
        return error_set(error, *pid, "cannot start dbus-daemon: %s", strerror(-*pid));
    testbed_export(testbed, "DBUS_SYSTEM_BUS_ADDRESS", address);
    return await_address(output, complaints, error);
}

void private_bus_stop(pid_t pid) {
    if (pid <= 0)
        return;
    kill(pid, SIGKILL);
    waitpid(pid, NULL, 0);
}
