/* Loaded into every process under bmssim, to carry calls on simulated devices to it.
 *
 * umockdev, which is loaded next, shows those devices in /dev and /sys. Its own ioctl transport is
 * not used: it cannot hand out the descriptor of a GPIO line, aborts a process that opens more than
 * 50 devices, and blocks the whole server while one client is stopped in mid-call. */
#include <dlfcn.h>
#include <limits.h>
#include <linux/gpio.h>
#include <stdarg.h>

#include "forward.h"

/* Defines libc's `symbol` under another C name, out of reach of the headers' redirections. */
#define WRAPPER(type, symbol, ...)                                                                 \
    type wrap_##symbol(__VA_ARGS__) __asm__(#symbol) __attribute__((visibility("default")));       \
    type wrap_##symbol(__VA_ARGS__)

#define NEXT(symbol)                                                                               \
    ({                                                                                             \
        static void *next;                                                                         \
        if (!__atomic_load_n(&next, __ATOMIC_RELAXED))                                             \
            __atomic_store_n(&next, dlsym(RTLD_NEXT, #symbol), __ATOMIC_RELAXED);                  \
        (__typeof__(wrap_##symbol) *)next;                                                         \
    })

#define I2C_IOC_TYPE 0x07
#define GPIO_IOC_TYPE _IOC_TYPE(GPIO_GET_CHIPINFO_IOCTL)

/* The one argument that ioctl and fcntl may have, be it a number or a pointer. */
#define LAST_ARGUMENT(before)                                                                      \
    ({                                                                                             \
        va_list arguments;                                                                         \
        va_start(arguments, before);                                                               \
        void *last = va_arg(arguments, void *);                                                    \
        va_end(arguments);                                                                         \
        last;                                                                                      \
    })

static int libc_result(int r) {
    if (r >= 0)
        return r;
    errno = -r;
    return -1;
}

static bool is_bus(int fd) {
    struct sockaddr_un peer;
    const char *name = device_of(fd, &peer);

    return name && !starts_with(name, "gpiochip");
}

#define WRAP_IOCTL(symbol)                                                                         \
    WRAPPER(int, symbol, int fd, unsigned long request, ...) {                                     \
        void *argument = LAST_ARGUMENT(request);                                                   \
        unsigned type = _IOC_TYPE(request);                                                        \
        bool ours = type == I2C_IOC_TYPE || type == SPI_IOC_MAGIC || type == GPIO_IOC_TYPE;        \
        struct sockaddr_un peer;                                                                   \
        const char *name = ours ? device_of(fd, &peer) : NULL;                                     \
                                                                                                   \
        return name ? libc_result(forward_ioctl(fd, name, (uint32_t)request, argument))            \
                    : NEXT(symbol)(fd, request, argument);                                         \
    }

#define WRAP_FCNTL(symbol)                                                                         \
    WRAPPER(int, symbol, int fd, int command, ...) {                                               \
        void *argument = LAST_ARGUMENT(command);                                                   \
                                                                                                   \
        if ((command == F_OFD_SETLK || command == F_OFD_GETLK) && is_bus(fd))                      \
            return libc_result(forward_lock(fd, command, argument));                               \
        return NEXT(symbol)(fd, command, argument);                                                \
    }

/* The other names are those of 32-bit programs with 64-bit offsets or time. */
WRAP_IOCTL(ioctl)
WRAP_IOCTL(__ioctl_time64)
WRAP_FCNTL(fcntl)
WRAP_FCNTL(fcntl64)
WRAP_FCNTL(__fcntl_time64)

WRAPPER(ssize_t, read, int fd, void *bytes, size_t size) {
    return is_bus(fd) ? libc_result(forward_io(fd, WIRE_READ, bytes, size))
                      : NEXT(read)(fd, bytes, size);
}

WRAPPER(ssize_t, __read_chk, int fd, void *bytes, size_t size, size_t room) {
    return size <= room && is_bus(fd) ? libc_result(forward_io(fd, WIRE_READ, bytes, size))
                                      : NEXT(__read_chk)(fd, bytes, size, room);
}

WRAPPER(ssize_t, write, int fd, const void *bytes, size_t size) {
    return is_bus(fd) ? libc_result(forward_io(fd, WIRE_WRITE, bytes, size))
                      : NEXT(write)(fd, bytes, size);
}

/* This takes in devices that the board lacks, so that a slip cannot reach real hardware. */
static bool is_device_path(const char *path) {
    return path &&
           (starts_with(path, "/dev/i2c") || starts_with(path, "/dev/spidev") ||
            starts_with(path, "/dev/gpiochip")) &&
           getenv(WIRE_DEVICES_VARIABLE);
}

static int open_device(const char *path, int flags) {
    return libc_result(forward_open(path + strlen("/dev/"), flags));
}

#define CREATION_MODE(flags)                                                                       \
    ({                                                                                             \
        va_list arguments;                                                                         \
        va_start(arguments, flags);                                                                \
        bool creates = ((flags)&O_CREAT) || ((flags)&O_TMPFILE) == O_TMPFILE;                      \
        mode_t mode = creates ? va_arg(arguments, mode_t) : 0;                                     \
        va_end(arguments);                                                                         \
        mode;                                                                                      \
    })

/* libgpiod lists chips with scandir, which umockdev does not redirect. */
static const char *folder_to_scan(const char *path, char redirected[PATH_MAX]) {
    const char *root = getenv("UMOCKDEV_DIR");

    if (!root || (strcmp(path, "/dev") != 0 && strcmp(path, "/dev/") != 0))
        return path;
    snprintf(redirected, PATH_MAX, "%s/dev", root);
    return redirected;
}

#define WRAP_PATH_FUNCTIONS(bits)                                                                  \
    WRAPPER(int, open##bits, const char *path, int flags, ...) {                                   \
        return is_device_path(path) ? open_device(path, flags)                                     \
                                    : NEXT(open##bits)(path, flags, CREATION_MODE(flags));         \
    }                                                                                              \
    WRAPPER(int, openat##bits, int folder, const char *path, int flags, ...) {                     \
        return is_device_path(path)                                                                \
                   ? open_device(path, flags)                                                      \
                   : NEXT(openat##bits)(folder, path, flags, CREATION_MODE(flags));                \
    }                                                                                              \
    WRAPPER(int, __open##bits##_2, const char *path, int flags) {                                  \
        return is_device_path(path) ? open_device(path, flags)                                     \
                                    : NEXT(__open##bits##_2)(path, flags);                         \
    }                                                                                              \
    WRAPPER(int, scandir##bits, const char *path, void *list, void *filter, void *compare) {       \
        char redirected[PATH_MAX];                                                                 \
                                                                                                   \
        return NEXT(scandir##bits)(folder_to_scan(path, redirected), list, filter, compare);       \
    }

WRAP_PATH_FUNCTIONS()
WRAP_PATH_FUNCTIONS(64)

/* AddressSanitizer refuses to start behind a preload, for fear that it replaces malloc. Neither
 * does. Unlike putting libasan first in LD_PRELOAD, this leaves plain programs plain. */
WRAPPER(const char *, __asan_default_options, void) {
    return "verify_asan_link_order=0";
}
