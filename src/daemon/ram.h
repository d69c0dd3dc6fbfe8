/* Keeps the heap small, and the code where the loop need not wait for it. */
#pragma once

/* Left alone, glibc gives each thread a heap of its own, and keeps the pages that files were read
 * into. Other C libraries need neither call. */
void heap_keep_small(void);
void heap_trim(void);

/* A host that is short of memory drops clean pages, and a trip would then wait for the disk to give
 * its code back. mlockall() would also fill every stack and buffer. */
int lock_code(void);
