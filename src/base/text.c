#include "bmsd/text.h"

#include <string.h>

#define END_OF_TEXT (-1)
#define DROPPED (-2)

/* Makes `count` bytes available if the file still has them, and returns how many there are. */
static size_t fill(struct text_reader *reader, size_t count) {
    size_t left = reader->filled - reader->next;

    if (left < count) {
        memmove(reader->block, reader->block + reader->next, left);
        left += fread(reader->block + left, 1, sizeof(reader->block) - left, reader->file);
        reader->next = 0;
        reader->filled = left;
    }
    return left;
}

void text_reader_init(struct text_reader *reader, FILE *file) {
    *reader = (struct text_reader){.file = file, .unit_bytes = 1};
    if (fill(reader, 4) < 4)
        return;

    /* Without a mark, the zero bytes of a first character in ASCII give the encoding away. */
    const uint8_t *b = reader->block;
    bool little = (b[0] == 0xff && b[1] == 0xfe) || (b[0] && !b[1]);
    bool big = (b[0] == 0xfe && b[1] == 0xff) || (!b[0] && b[1]);

    if ((little && !b[2] && !b[3]) || (!b[0] && !b[1] && b[3]))
        reader->unit_bytes = 4;
    else if (little || big)
        reader->unit_bytes = 2;
    reader->big_endian = !little;
}

static int32_t character(uint32_t code) {
    return code > 0x10ffff || (code >= 0xd800 && code <= 0xdfff) ? 0xfffd : (int32_t)code;
}

/* The next unit of UTF-16 or UTF-32, left unread. fill() has made it available. */
static uint32_t peek_unit(const struct text_reader *reader) {
    uint32_t code = 0;

    for (unsigned i = 0; i < reader->unit_bytes; i++) {
        unsigned place = reader->big_endian ? reader->unit_bytes - 1 - i : i;

        code |= (uint32_t)reader->block[reader->next + i] << (8 * place);
    }
    return code;
}

static int32_t next_wide(struct text_reader *reader) {
    if (fill(reader, reader->unit_bytes) < reader->unit_bytes)
        return END_OF_TEXT;
    uint32_t code = peek_unit(reader);
    reader->next += reader->unit_bytes;

    bool first_of_pair = reader->unit_bytes == 2 && code >> 10 == 0xd800 >> 10;
    if (first_of_pair && fill(reader, 2) >= 2 && peek_unit(reader) >> 10 == 0xdc00 >> 10) {
        code = 0x10000 + ((code & 0x3ff) << 10 | (peek_unit(reader) & 0x3ff));
        reader->next += 2;
    }
    return character(code);
}

static int32_t next_narrow(struct text_reader *reader) {
    size_t left = fill(reader, 4);

    if (left == 0)
        return END_OF_TEXT;
    const uint8_t *b = reader->block + reader->next++;
    size_t more = b[0] >= 0xf0 ? 3 : b[0] >= 0xe0 ? 2 : b[0] >= 0xc2 ? 1 : 0;
    int32_t code = b[0] & (0x3f >> more);

    for (size_t i = 1; i <= more; i++) {
        if (i >= left || (b[i] & 0xc0) != 0x80)
            return b[0]; /* not UTF-8, so a code page */
        code = code << 6 | (b[i] & 0x3f);
    }
    if (more == 0)
        return b[0];
    reader->next += more;
    return character((uint32_t)code);
}

static int32_t plain_form(int32_t code) {
    /* 0x91 to 0x96 are Windows-1252's quotes and dash. 0x1a ends a file from DOS. */
    static const struct {
        int32_t first, last, plain;
    } forms[] = {
        {0x0b, 0x0c, ' '},      {0x1a, 0x1a, DROPPED},     {0x91, 0x92, '\''},
        {0x93, 0x94, '"'},      {0x96, 0x96, '-'},         {0xa0, 0xa0, ' '},
        {0x2000, 0x200a, ' '},  {0x200b, 0x200f, DROPPED}, {0x2010, 0x2013, '-'},
        {0x2018, 0x2019, '\''}, {0x201c, 0x201e, '"'},     {0x202f, 0x202f, ' '},
        {0x2212, 0x2212, '-'},  {0x3000, 0x3000, ' '},     {0xfeff, 0xfeff, DROPPED},
    };

    if (code >= ' ' && code < 0x80)
        return code;
    for (size_t i = 0; i < ARRAY_SIZE(forms); i++)
        if (code >= forms[i].first && code <= forms[i].last)
            return forms[i].plain;
    return code;
}

static size_t put_utf8(char *out, int32_t code) {
    size_t more = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
    static const uint8_t lead[] = {0x00, 0xc0, 0xe0, 0xf0};

    out[0] = (char)(lead[more] | code >> (6 * more));
    for (size_t i = 1; i <= more; i++)
        out[i] = (char)(0x80 | (code >> (6 * (more - i)) & 0x3f));
    return more + 1;
}

static int32_t next_character(struct text_reader *reader) {
    if (reader->unit_bytes > 1)
        return plain_form(next_wide(reader));
    if (reader->next < reader->filled && reader->block[reader->next] < 0x80)
        return plain_form(reader->block[reader->next++]);
    return plain_form(next_narrow(reader));
}

int text_read_line(struct text_reader *reader, char *line, size_t size, bool *cut) {
    size_t used = 0;
    int32_t code;

    *cut = false;
    while ((code = next_character(reader)) != END_OF_TEXT) {
        bool second_half = code == '\n' && reader->after_carriage_return;

        reader->after_carriage_return = code == '\r';
        if (second_half || code == DROPPED)
            continue;
        if (code == '\n' || code == '\r')
            break;
        if (code < ' ' && code != '\t')
            return -EILSEQ;
        if (*cut || used + (code < 0x10000 ? 3 : 4) >= size)
            *cut = true;
        else
            used += put_utf8(line + used, code);
    }
    line[used] = '\0';
    if (code == END_OF_TEXT && ferror(reader->file))
        return -EIO;
    return code != END_OF_TEXT || used > 0;
}
