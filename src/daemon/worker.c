#include "worker.h"

#include <pthread.h>
#include <signal.h>
#include <stdalign.h>
#include <sys/socket.h>
#include <time.h>

#define QUEUE_BYTES (128 * 1024) /* which the kernel doubles, to cover its own overhead */
#define STACK_BYTES (512 * 1024) /* too small to be given a huge page */
#define FINISH_WAIT_S 1

enum {
    LOOP_END,
    THREAD_END
};

struct worker {
    pthread_t thread;
    int ends[2];
    worker_serve *serve;
    const void *context;
    size_t size;
    alignas(max_align_t) uint8_t message[];
};

static void *work(void *argument) {
    struct worker *worker = argument;
    const int fd = worker->ends[THREAD_END];

    for (;;) {
        ssize_t got = recv(fd, worker->message, worker->size, 0);

        if (got == 0 || (got < 0 && errno != EINTR))
            return NULL;
        if (got > 0 && worker->serve(worker->message, worker->context))
            send(fd, worker->message, worker->size, MSG_NOSIGNAL);
    }
}

/* Signals are for the event loop, so the thread starts with all of them blocked. */
static int start_thread(struct worker *worker) {
    pthread_attr_t attributes;
    sigset_t all, before;

    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    int r = -pthread_create(&worker->thread, &attributes, work, worker);
    pthread_attr_destroy(&attributes);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return r;
}

static void close_ends(struct worker *worker) {
    close(worker->ends[LOOP_END]);
    close(worker->ends[THREAD_END]);
}

int worker_new(struct worker **worker, const char *name, size_t size, worker_serve *serve,
               const void *context) {
    _cleanup_free_ struct worker *new = malloc(sizeof(*new) + size);
    if (!new)
        return -ENOMEM;
    *new = (struct worker){.serve = serve, .context = context, .size = size};

    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, new->ends) < 0)
        return -errno;
    for (size_t i = 0; i < ARRAY_SIZE(new->ends); i++)
        setsockopt(new->ends[i], SOL_SOCKET, SO_SNDBUF, &(int){QUEUE_BYTES}, sizeof(int));

    int r = start_thread(new);
    if (r < 0) {
        close_ends(new);
        return r;
    }
    pthread_setname_np(new->thread, name);
    *worker = TAKE_PTR(new);
    return 0;
}

void worker_free(struct worker *worker) {
    struct timespec deadline;

    if (!worker)
        return;
    shutdown(worker->ends[LOOP_END], SHUT_RDWR);
    clock_gettime(CLOCK_REALTIME, &deadline);
    deadline.tv_sec += FINISH_WAIT_S;
    if (pthread_timedjoin_np(worker->thread, NULL, &deadline) != 0)
        return;
    close_ends(worker);
    free(worker);
}

bool worker_send(struct worker *worker, const void *message, size_t size) {
    return send(worker->ends[LOOP_END], message, size, MSG_DONTWAIT | MSG_NOSIGNAL) > 0;
}

bool worker_receive(struct worker *worker, void *message) {
    return recv(worker->ends[LOOP_END], message, worker->size, MSG_DONTWAIT) > 0;
}

int worker_fd(const struct worker *worker) {
    return worker->ends[LOOP_END];
}
