/* Left alone, glibc gives each thread a heap of its own, and keeps the pages that files were read
 * into. Other C libraries need neither call. */
#pragma once

#include <malloc.h>

static inline void heap_keep_small(void) {
#ifdef __GLIBC__
    mallopt(M_ARENA_MAX, 1);
    mallopt(M_MMAP_THRESHOLD, 16 * 1024);
#endif
}

static inline void heap_trim(void) {
#ifdef __GLIBC__
    malloc_trim(0);
#endif
}
