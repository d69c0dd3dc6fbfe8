#include "device.h"

#include <fcntl.h>
#include <stdalign.h>
#include <string.h>
#include <sys/uio.h>

#include "listen.h"

void *call_take(struct call *call, size_t size) {
    if (size > call->in_size)
        return NULL;
    call->in += size;
    call->in_size -= size;
    return call->in - size;
}

void *call_give(struct call *call, size_t size) {
    if (size > WIRE_BYTES_MAX - call->out_size)
        return NULL;
    call->out_size += size;
    return memset(call->out + call->out_size - size, 0, size);
}

int call_return(struct call *call, const void *bytes, size_t size) {
    void *room = call_give(call, size);

    if (!room)
        return -EMSGSIZE;
    memcpy(room, bytes, size);
    return 0;
}

/* A caller that has died meanwhile needs no answer, so failure is no error. */
static void answer(int fd, int32_t result, void *bytes, size_t size) {
    struct iovec pieces[] = {{&result, sizeof(result)}, {bytes, result < 0 ? 0 : size}};
    const struct msghdr message = {.msg_iov = pieces, .msg_iovlen = ARRAY_SIZE(pieces)};

    sendmsg(fd, &message, MSG_DONTWAIT | MSG_NOSIGNAL);
    close(fd);
}

static int on_timeout(sd_event_source *source, uint64_t time, void *context) {
    answer((int)(intptr_t)context, -ETIMEDOUT, NULL, 0);
    drop_source(source);
    return 0;
}

/* Returns the socket for the answer, -EAGAIN if there was no call, or -EPIPE after the last. */
static int receive_call(int fd, struct call *call) {
    struct iovec pieces[] = {{&call->head, sizeof(call->head)}, {call->in, WIRE_BYTES_MAX}};
    union wire_rights rights = {0};
    struct msghdr message = {
        .msg_iov = pieces,
        .msg_iovlen = ARRAY_SIZE(pieces),
        .msg_control = &rights,
        .msg_controllen = sizeof(rights),
    };
    ssize_t size = recvmsg(fd, &message, MSG_CMSG_CLOEXEC);
    int answer_fd;

    if (size <= 0)
        return size < 0 && errno == EAGAIN ? -EAGAIN : -EPIPE;
    /* Bytes that were written past the preload, as by stdio, come without a socket. */
    if (rights.header.cmsg_type != SCM_RIGHTS || rights.header.cmsg_len < CMSG_LEN(sizeof(int)))
        return -EAGAIN;
    memcpy(&answer_fd, CMSG_DATA(&rights.header), sizeof(int));
    call->in_size = (size_t)size > sizeof(call->head) ? (size_t)size - sizeof(call->head) : 0;
    return answer_fd;
}

/* Each open device is a socket of its own, so locks must meet on a file that all share. */
static int serve_lock(struct client *client, struct call *call) {
    struct flock *lock = call_take(call, sizeof(*lock));

    if (client->lock_fd < 0)
        client->lock_fd = open(client->device->node, O_RDWR | O_CLOEXEC);
    if (!lock || client->lock_fd < 0)
        return -ENOLCK;
    if (fcntl(client->lock_fd, call->head.request == F_OFD_SETLK ? F_OFD_SETLK : F_OFD_GETLK,
              lock) < 0)
        return -errno;
    return call_return(call, lock, sizeof(*lock));
}

static int on_client(sd_event_source *source, int fd, uint32_t events, void *context) {
    struct client *client = context;
    const struct device_kind *kind = client->device->kind;
    alignas(uint64_t) uint8_t in[WIRE_BYTES_MAX], out[WIRE_BYTES_MAX];
    struct call call = {.in = in, .out = out};

    int answer_fd = receive_call(fd, &call);
    if (answer_fd == -EPIPE) {
        if (kind->release)
            kind->release(client);
        drop_source(source);
    }
    if (answer_fd < 0)
        return 0;

    int r = (call.head.operation == WIRE_LOCK ? serve_lock : kind->serve)(client, &call);
    if (call.delay == 0 ||
        sd_event_add_time(sd_event_source_get_event(source), NULL, CLOCK_MONOTONIC,
                          clock_usec(CLOCK_MONOTONIC) + call.delay, 1, on_timeout,
                          (void *)(intptr_t)answer_fd) < 0)
        answer(answer_fd, r, out, call.out_size);
    return 0;
}

static void free_client(void *context) {
    struct client *client = context;

    closep(&client->lock_fd);
    free(client);
}

static int on_open(sd_event_source *listener, int fd, uint32_t events, void *context) {
    _cleanup_free_ struct client *client = malloc(sizeof(*client));
    sd_event_source *source;

    if (!client || listen_accept(listener, &source, on_client, client) < 0)
        return 0;
    *TAKE_PTR(client) = (struct client){context, sd_event_source_get_io_fd(source), .lock_fd = -1};
    sd_event_source_set_destroy_callback(source, free_client);
    return 0;
}

int device_listen(struct device *device, sd_event *event, const char *folder) {
    char path[PATH_MAX];

    snprintf(path, sizeof(path), "%s/%s", folder, device_name(device));
    return listen_at(event, &device->listener, path, 0666, on_open, device);
}

void devices_free(struct device *first) {
    while (first) {
        struct device *next = first->next;

        sd_event_source_unref(first->listener);
        free(first->node);
        free(first->lines);
        free(first);
        first = next;
    }
}
