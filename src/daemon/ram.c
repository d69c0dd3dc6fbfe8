#include "ram.h"

#include <errno.h>
#include <link.h>
#include <malloc.h>
#include <sys/mman.h>

void heap_keep_small(void) {
#ifdef __GLIBC__
    mallopt(M_ARENA_MAX, 1);
    mallopt(M_MMAP_THRESHOLD, 16 * 1024);
#endif
}

void heap_trim(void) {
#ifdef __GLIBC__
    malloc_trim(0);
#endif
}

/* Zeroed data beyond p_filesz has no file behind it. */
static int lock_object(struct dl_phdr_info *object, size_t size, void *unused) {
    for (size_t i = 0; i < object->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &object->dlpi_phdr[i];
        // NOLINTNEXTLINE(performance-no-int-to-ptr): the loader gives addresses as numbers
        const void *start = (const void *)(object->dlpi_addr + segment->p_vaddr);

        if (segment->p_type == PT_LOAD && mlock(start, segment->p_filesz) < 0)
            return -errno;
    }
    return 0;
}

int lock_code(void) {
    return dl_iterate_phdr(lock_object, NULL);
}
