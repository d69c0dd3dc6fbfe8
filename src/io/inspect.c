/* Looks at buses and lines without taking them. */
#include <fcntl.h>
#include <string.h>

#include "bmsd/io.h"
#include "line.h"

#define CHIP_SELECTS_MAX 32

/* port.c locks one byte for each address. */
static int check_unlocked(const char *device, struct error *error) {
    struct flock all = {.l_type = F_WRLCK, .l_whence = SEEK_SET};
    _cleanup_close_ int fd = open(device, O_RDWR | O_CLOEXEC | O_NOCTTY);
    int code = errno;

    if (fd < 0)
        return error_set(error, -code, "%s cannot be opened: %s; %s", device, strerror(code),
                         code == EACCES ? "use sudo"
                                        : "check the name, and that i2c-dev or spidev is loaded");
    if (fcntl(fd, F_OFD_GETLK, &all) < 0)
        return error_set(error, -errno, "cannot tell who uses %s: %s", device, strerror(errno));
    if (all.l_type != F_UNLCK)
        return error_set(error, -EADDRINUSE,
                         "bmsd drives %s, and must not be disturbed; 'bmsctl status' shows its "
                         "chips, or stop it first",
                         device);
    return 0;
}

int io_check_bus_free(const char *device, unsigned bus, struct error *error) {
    const char *dot = bus == BUS_SPI ? strrchr(device, '.') : NULL;
    int r = check_unlocked(device, error);

    for (unsigned select = 0; r == 0 && dot && select < CHIP_SELECTS_MAX; select++) {
        char sibling[KEY_TEXT_SIZE];

        snprintf(sibling, sizeof(sibling), "%.*s.%u", (int)(dot - device), device, select);
        if (check_unlocked(sibling, error) == -EADDRINUSE)
            return -EADDRINUSE;
    }
    return r;
}

int io_check_line(const char *name, char chip[KEY_TEXT_SIZE], struct error *error) {
    struct line_address address;
    char holder[GPIO_CONSUMER_SIZE];

    chip[0] = '\0';
    int r = line_locate(name, &address, error);
    if (r < 0)
        return r;
    memcpy(chip, address.chip, KEY_TEXT_SIZE);

    r = gpio_holder(chip, address.offset, holder);
    if (r == -EINVAL)
        return error_set(error, r, "the chip has no line %u; gpioinfo lists them", address.offset);
    if (r < 0)
        return error_set(error, r, "%s: %s; gpiodetect lists the chips", chip, strerror(-r));
    if (r > 0 && strcmp(holder, GPIO_CONSUMER) != 0)
        return error_set(error, -EBUSY, "the line is held by %s; free it, or choose another",
                         *holder ? holder : "the kernel");
    return r;
}
