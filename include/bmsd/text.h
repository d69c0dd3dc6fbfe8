/* Text files in whatever encoding an editor or spreadsheet chose. */
#pragma once

#include "bmsd/base.h"

/* Turns UTF-8, UTF-16 or UTF-32 (with or without a byte-order mark) or a Western code page into
 * plain UTF-8, a character at a time and in constant memory. Line ends become '\n', every other
 * kind of space becomes ' ', and typographic minus signs and quotes become their ASCII forms. */
struct text_reader {
    FILE *file;
    unsigned unit_bytes; /* 1, 2 or 4 */
    bool big_endian;
    bool after_carriage_return;
    size_t next, filled;
    uint8_t block[4096];
};

void text_reader_init(struct text_reader *reader, FILE *file);

/* Reads one line without its end. Of a line that is too long, the start is kept and *cut is set.
 * Returns 1 for a line, 0 at the end, -EILSEQ for binary data, or -EIO. Tabs are kept. */
int text_read_line(struct text_reader *reader, char *line, size_t size, bool *cut);
