#include "paths.h"

#include <string.h>
#include <sys/socket.h>

static const char *variable_or(const char *name, const char *fallback) {
    const char *value = getenv(name);

    return value && value[0] ? value : fallback;
}

const char *nut_state_path(void) {
    return variable_or("NUT_STATEPATH", "/run/nut");
}

const char *nut_pid_path(void) {
    return variable_or("NUT_ALTPIDPATH", nut_state_path());
}

int nut_socket_address(struct sockaddr_un *address, const char *ups, struct error *error) {
    const size_t size = sizeof(address->sun_path);

    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    if (!ups[0] || strchr(ups, '/'))
        return error_set(error, -EINVAL, "'%s' cannot be the name of a pack", ups);
    if ((size_t)snprintf(address->sun_path, size, "%s/bmsd-%s", nut_state_path(), ups) >= size)
        return error_set(error, -ENAMETOOLONG,
                         "a socket's path has at most %zu bytes; shorten NUT_STATEPATH or the "
                         "name of the pack %s",
                         size - 1, ups);
    return 0;
}
