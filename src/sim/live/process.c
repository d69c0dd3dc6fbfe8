#include "process.h"

#include <dirent.h>
#include <string.h>
#include <sys/prctl.h>

pid_t process_start(const struct launch *launch) {
    pid_t parent = getpid(), child = fork();

    if (child != 0)
        return child < 0 ? -errno : child;

    prctl(PR_SET_PDEATHSIG, SIGTERM);
    if (getppid() != parent)
        _exit(EXIT_FAILURE);
    if (launch->own_session)
        setsid();
    if (launch->stdout_fd > 0)
        dup2(launch->stdout_fd, STDOUT_FILENO);
    if (launch->stderr_fd > 0)
        dup2(launch->stderr_fd, STDERR_FILENO);
    /* GIO has us ignore SIGPIPE, and exec would hand that on. */
    signal(SIGPIPE, SIG_DFL);
    sigprocmask(SIG_SETMASK, launch->signal_mask, NULL);
    execvpe(launch->argv[0], launch->argv, launch->environment);

    int cause = errno;
    dprintf(STDERR_FILENO, "bmssim: cannot run %s: %s\n", launch->argv[0], strerror(cause));
    _exit(cause == ENOENT ? 127 : 126);
}

static pid_t parent_of(pid_t pid) {
    char path[32], stat[512];

    snprintf(path, sizeof(path), "/proc/%d/stat", pid);
    _cleanup_fclose_ FILE *file = fopen(path, "re");
    if (!file)
        return 0;
    stat[fread(stat, 1, sizeof(stat) - 1, file)] = '\0';

    /* "PID (NAME) STATE PARENT ...", where the name may hold anything. */
    const char *name_end = strrchr(stat, ')');
    if (!name_end || strlen(name_end) < strlen(") S 1"))
        return 0;
    return (pid_t)strtol(name_end + strlen(") S "), NULL, 10);
}

/* /proc/self/task/N/children would be shorter, but is an option of the kernel. */
void children_list(struct children *children) {
    DIR *proc = opendir("/proc");
    const struct dirent *entry;

    children->count = 0;
    if (!proc)
        return;
    while (children->count < CHILDREN_MAX && (entry = readdir(proc))) {
        pid_t pid = (pid_t)strtol(entry->d_name, NULL, 10);

        if (pid > 0 && parent_of(pid) == getpid())
            children->pids[children->count++] = pid;
    }
    closedir(proc);
}

bool children_have(const struct children *children, pid_t pid) {
    for (size_t i = 0; i < children->count; i++)
        if (children->pids[i] == pid)
            return true;
    return false;
}
