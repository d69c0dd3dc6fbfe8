/* The processes that bmssim starts, and those that they leave behind. */
#pragma once

#include <signal.h>

#include "bmsd/base.h"

#define CHILDREN_MAX 1024

struct children {
    pid_t pids[CHILDREN_MAX];
    size_t count;
};

struct launch {
    char *const *argv, *const *environment;
    const sigset_t *signal_mask;
    int stdout_fd, stderr_fd; /* or 0 to keep ours */
    bool own_session;         /* out of reach of the terminal's signals */
};

/* Returns the child's pid. The child is sent SIGTERM if we die, and ends with 126 or 127 and a
 * message if it cannot be run. */
pid_t process_start(const struct launch *launch);

void children_list(struct children *children);
bool children_have(const struct children *children, pid_t pid);
