#include "progress.h"

#include <inttypes.h>
#include <math.h>
#include <time.h>

#define PERIOD MSEC(250)
#define WIDTH 40

static usec_t coarse_now(void) {
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
    return SECONDS((usec_t)now.tv_sec) + (usec_t)now.tv_nsec / 1000;
}

struct progress progress_begin(bool prints_output) {
    return (struct progress){
        .wanted = isatty(STDERR_FILENO) && !(prints_output && isatty(STDOUT_FILENO)),
        .next_at = coarse_now() + PERIOD,
    };
}

void progress_show(struct progress *progress, uint64_t rows, double fraction) {
    char line[WIDTH] = "";

    if (!progress->wanted || coarse_now() < progress->next_at)
        return;
    text_append(line, sizeof(line), "%" PRIu64 " rows", rows);
    if (isfinite(fraction))
        text_append(line, sizeof(line), ", %.0f %%", 100 * clamp(fraction, 0, 1));
    fprintf(stderr, "%-*s\r", WIDTH, line);
    progress->shown = true;
    progress->next_at = coarse_now() + PERIOD;
}

void progress_end(struct progress *progress) {
    if (progress->shown)
        fprintf(stderr, "%*s\r", WIDTH, "");
    progress->shown = false;
}
