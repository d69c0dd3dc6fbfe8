/* A preload in front of the simulator's, which makes each I2C transfer as slow as on a long bus. */
#include <dlfcn.h>
#include <linux/i2c-dev.h>
#include <stdarg.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define TRANSFER_US 4000

int ioctl(int fd, unsigned long request, ...) {
    int (*next_ioctl)(int, unsigned long, ...) = dlsym(RTLD_NEXT, "ioctl");
    va_list arguments;

    va_start(arguments, request);
    void *argument = va_arg(arguments, void *);
    va_end(arguments);

    if (request == I2C_RDWR)
        usleep(TRANSFER_US);
    return next_ioctl(fd, request, argument);
}
