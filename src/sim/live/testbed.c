#include "testbed.h"

#include <dlfcn.h>
#include <string.h>
#include <sys/stat.h>
#include <umockdev.h>

#define UMOCKDEV_PRELOAD "libumockdev-preload.so.0"
#define PRELOAD "bmssim-preload.so"
/* What a socket's address leaves, after umockdev's folder and a device's name. */
#define TMPDIR_MAX 50

void testbed_export(struct testbed *testbed, const char *variable, const char *value) {
    testbed->environment = g_environ_setenv(testbed->environment, variable, value, true);
}

/* The folder's name goes into socket addresses, LD_PRELOAD and a D-Bus address. */
static void avoid_unfit_tmpdir(void) {
    static const char plain[] = G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS "/_-.";
    const char *folder = getenv("TMPDIR");

    if (!folder || folder[0] != '/' || strlen(folder) > TMPDIR_MAX ||
        folder[strspn(folder, plain)] != '\0' || access(folder, W_OK | X_OK) < 0)
        setenv("TMPDIR", "/tmp", true);
}

/* In the build tree, in an installation that was moved, or where it was installed. */
static char *find_preload(void) {
    g_autofree char *program = g_file_read_link("/proc/self/exe", NULL);
    g_autofree char *folder = g_path_get_dirname(program ? program : "");
    const char *const places[] = {".", PRELOAD_FROM_BINDIR, PRELOAD_DIR};

    for (size_t i = 0; i < ARRAY_SIZE(places); i++) {
        g_autofree char *place = g_canonicalize_filename(places[i], program ? folder : "/");
        g_autofree char *path = g_build_filename(place, PRELOAD, NULL);

        if (access(path, R_OK) == 0)
            return TAKE_PTR(path);
    }
    return NULL;
}

static int export_preloads(struct testbed *testbed, struct error *error) {
    g_autofree char *preload = find_preload();
    g_autofree char *link = g_build_filename(testbed->root, PRELOAD, NULL);
    const char *earlier = getenv("LD_PRELOAD");

    if (!preload)
        return error_set(error, -ENOENT, PRELOAD " is neither beside bmssim nor in %s; reinstall",
                         PRELOAD_DIR);
    void *umockdev = dlopen(UMOCKDEV_PRELOAD, RTLD_LAZY);
    if (!umockdev)
        return error_set(error, -ENOENT, "%s; install umockdev", dlerror());
    dlclose(umockdev);

    /* LD_PRELOAD cannot quote a space or colon in the real path. */
    if (symlink(preload, link) < 0)
        return error_set(error, -errno, "cannot make %s: %m", link);
    g_autofree char *list =
        g_strconcat(earlier ? earlier : "", earlier ? ":" : "", link, ":" UMOCKDEV_PRELOAD, NULL);
    testbed_export(testbed, "LD_PRELOAD", list);
    return 0;
}

static int add_node(struct testbed *testbed, struct device *device, unsigned minor,
                    struct error *error) {
    const char *name = device_name(device);
    g_autoptr(GError) failure = NULL;
    /* A node with contents is a plain file. Without, it would use up a pseudo-terminal. */
    g_autofree char *record = g_strdup_printf(
        "P: /devices/bmssim/%s\nN: %s=00\nE: DEVNAME=%s\nE: SUBSYSTEM=%s\n"
        "A: dev=%u:%u\\n\nA: name=bmssim\\n\n",
        name, name, device->path, device->kind->subsystem, device->kind->major, minor);

    if (!umockdev_testbed_add_from_string(testbed->umockdev, record, &failure))
        return error_set(error, -EIO, "cannot make %s: %s", device->path, failure->message);
    device->node = g_strconcat(testbed->root, device->path, NULL);
    return 0;
}

static int add_devices(struct testbed *testbed, struct device *devices, sd_event *event,
                       struct error *error) {
    g_autofree char *folder = g_build_filename(testbed->root, "sockets", NULL);
    unsigned minor = 0;

    if (mkdir(folder, 0755) < 0)
        return error_set(error, -errno, "cannot make %s: %m", folder);
    testbed_export(testbed, WIRE_DEVICES_VARIABLE, folder);
    for (struct device *device = devices; device; device = device->next) {
        int r = add_node(testbed, device, minor++, error);

        if (r < 0)
            return r;
        r = device_listen(device, event, folder);
        if (r < 0)
            return error_set(error, r, "cannot serve %s in %s: %s", device->path, folder,
                             strerror(-r));
    }
    return 0;
}

/* COMMAND may change user, as a daemon does. umockdev ends any process that opens so much as
 * /dev/null and cannot reach its socket. */
static int admit_all_users(const struct testbed *testbed, struct error *error) {
    g_autofree char *socket = g_build_filename(testbed->root, "ioctl", "_default", NULL);

    if (chmod(testbed->root, 0755) < 0 || (chmod(socket, 0666) < 0 && errno != ENOENT))
        return error_set(error, -errno, "cannot open %s to other users: %m", testbed->root);
    return 0;
}

int testbed_open(struct testbed *testbed, struct device *devices, sd_event *event,
                 struct error *error) {
    testbed->environment = g_get_environ();
    avoid_unfit_tmpdir();

    mode_t mask = umask(022);
    testbed->umockdev = umockdev_testbed_new();
    testbed->root = umockdev_testbed_get_root_dir(testbed->umockdev);
    testbed_export(testbed, "UMOCKDEV_DIR", testbed->root);
    int r = add_devices(testbed, devices, event, error);
    umask(mask);
    if (r < 0)
        return r;
    r = admit_all_users(testbed, error);
    return r < 0 ? r : export_preloads(testbed, error);
}

void testbed_close(struct testbed *testbed) {
    if (testbed->umockdev)
        g_object_unref(testbed->umockdev);
    g_free(testbed->root);
    g_strfreev(testbed->environment);
}
