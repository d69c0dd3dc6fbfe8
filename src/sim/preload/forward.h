/* Carries calls on simulated devices to bmssim. Results are those of the system call, or a negative
 * errno. */
#pragma once

#include <fcntl.h>
#include <string.h>
#include <sys/un.h>

#include "bmsd/base.h"
#include "live/wire.h"

static inline bool starts_with(const char *text, const char *prefix) {
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

/* Returns the device's name, like "i2c-1", or NULL if `fd` is no simulated device. */
const char *device_of(int fd, struct sockaddr_un *peer);

int forward_open(const char *name, int flags);
int forward_ioctl(int fd, const char *name, uint32_t request, void *argument);
int forward_io(int fd, enum wire_operation operation, const void *bytes, size_t size);
int forward_lock(int fd, int command, struct flock *lock);
