#include <time.h>

#include "bmsd/io.h"

usec_t io_now(void) {
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return SECONDS((usec_t)now.tv_sec) + (usec_t)now.tv_nsec / 1000;
}

double io_wall_clock_s(void) {
    struct timespec now;

    clock_gettime(CLOCK_REALTIME, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}
