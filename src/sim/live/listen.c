#include "listen.h"

#include <sys/socket.h>
#include <sys/un.h>

#include "bmsd/base.h"

static int make_address(struct sockaddr_un *address, const char *path) {
    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    int length = snprintf(address->sun_path, sizeof(address->sun_path), "%s", path);

    return length < (int)sizeof(address->sun_path) ? 0 : -ENAMETOOLONG;
}

static int watch(sd_event *event, sd_event_source **source, int *fd, sd_event_io_handler_t handler,
                 void *context) {
    int r = sd_event_add_io(event, source, *fd, EPOLLIN, handler, context);

    if (r < 0)
        return r;
    *fd = -1;
    return sd_event_source_set_io_fd_own(*source, true);
}

int listen_at(sd_event *event, sd_event_source **source, const char *path, mode_t mode,
              sd_event_io_handler_t handler, void *context) {
    _cleanup_close_ int fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    struct sockaddr_un address;

    if (fd < 0)
        return -errno;
    int r = make_address(&address, path);
    if (r < 0)
        return r;
    if (bind(fd, (struct sockaddr *)&address, sizeof(address)) < 0 || chmod(path, mode) < 0 ||
        listen(fd, SOMAXCONN) < 0)
        return -errno;
    return watch(event, source, &fd, handler, context);
}

int listen_accept(sd_event_source *listener, sd_event_source **source,
                  sd_event_io_handler_t handler, void *context) {
    _cleanup_close_ int fd =
        accept4(sd_event_source_get_io_fd(listener), NULL, NULL, SOCK_CLOEXEC | SOCK_NONBLOCK);

    if (fd < 0)
        return -errno;
    int r = watch(sd_event_source_get_event(listener), source, &fd, handler, context);
    if (r < 0)
        return r;
    sd_event_source_set_floating(*source, true);
    sd_event_source_unref(*source);
    return 0;
}

int connect_to(const char *path) {
    struct sockaddr_un address;

    int r = make_address(&address, path);
    if (r < 0)
        return r;
    int fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -errno;
    if (connect(fd, (struct sockaddr *)&address, sizeof(address)) < 0) {
        r = -errno;
        close(fd);
        return r;
    }
    return fd;
}

void drop_source(sd_event_source *source) {
    sd_event_source_ref(source);
    sd_event_source_set_floating(source, false);
    sd_event_source_disable_unref(source);
}
