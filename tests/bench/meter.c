/* A preload in front of the simulator's. It adds up what bmsd spends inside ioctl(), which is the
 * simulator's doing, in the file that BENCH_METER names. */
#include <dlfcn.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <time.h>

struct totals {
    int64_t calls, cpu_ns, sleeps;
};

static struct totals *totals;
static int (*next_ioctl)(int fd, unsigned long request, ...);

__attribute__((constructor)) static void start(void) {
    const char *path = getenv("BENCH_METER");

    next_ioctl = dlsym(RTLD_NEXT, "ioctl");
    totals = mmap(NULL, sizeof(*totals), PROT_READ | PROT_WRITE, MAP_SHARED,
                  path ? open(path, O_RDWR | O_CLOEXEC) : -1, 0);
    if (totals == MAP_FAILED)
        abort();
}

static struct totals usage_now(void) {
    struct rusage usage;
    struct timespec cpu;

    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &cpu);
    getrusage(RUSAGE_THREAD, &usage);
    return (struct totals){0, cpu.tv_sec * INT64_C(1000000000) + cpu.tv_nsec, usage.ru_nvcsw};
}

int ioctl(int fd, unsigned long request, ...) {
    va_list arguments;

    va_start(arguments, request);
    void *argument = va_arg(arguments, void *);
    va_end(arguments);

    struct totals before = usage_now();
    int r = next_ioctl(fd, request, argument);
    struct totals after = usage_now();

    totals->calls++;
    totals->cpu_ns += after.cpu_ns - before.cpu_ns;
    totals->sleeps += after.sleeps - before.sleeps;
    return r;
}
