/* A thread that makes the calls on which the event loop must not wait. The queue between them is a
 * socket pair: its size is fixed, and it takes no lock that a stuck thread could hold. */
#pragma once

#include "bmsd/base.h"

struct worker;

/* Runs in the thread. It may change the message, and returns whether to send it back. */
typedef bool worker_serve(void *message, const void *context);

/* Messages have at most `size` bytes. `context` must stay unchanged while the process lives. */
int worker_new(struct worker **worker, const char *name, size_t size, worker_serve *serve,
               const void *context);

/* Lets the thread finish its queue, but abandons one that is stuck. */
void worker_free(struct worker *worker);

/* Neither waits. The first is false when the queue is full, the second when nothing came back. */
bool worker_send(struct worker *worker, const void *message, size_t size);
bool worker_receive(struct worker *worker, void *message);

/* Readable when a message has come back. */
int worker_fd(const struct worker *worker);
