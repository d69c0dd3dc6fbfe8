/* Preloaded in place of the journal: each entry goes to stderr, its fields parted by '|'. */
#include <stdio.h>

#define SD_JOURNAL_SUPPRESS_LOCATION
#include <systemd/sd-journal.h>

int sd_journal_sendv(const struct iovec *iov, int n) {
    for (int i = 0; i < n; i++)
        fprintf(stderr, "%.*s%c", (int)iov[i].iov_len, (const char *)iov[i].iov_base,
                i + 1 < n ? '|' : '\n');
    return 0;
}
