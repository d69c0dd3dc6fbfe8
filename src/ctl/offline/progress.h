/* One line on standard error that counts rows, if that is a terminal and the work takes a while. */
#pragma once

#include "bmsd/base.h"

struct progress {
    bool wanted, shown;
    usec_t next_at;
};

/* `prints_output` says that standard output is busy too, and so must not be the terminal. */
struct progress progress_begin(bool prints_output);

/* `fraction` is NaN where the end is not known. */
void progress_show(struct progress *progress, uint64_t rows, double fraction);
void progress_end(struct progress *progress);
