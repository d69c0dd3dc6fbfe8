/* inih splits the lines. It would also cut a long one in two and take an indented one as a
 * continuation, so it only ever sees lines without comment or indentation. It would end a quoted
 * value at " ;" too, so values are taken from our own copy of the line. */
#include "bmsd/inifile.h"

#include <ctype.h>
#include <fcntl.h>
#include <ini.h>
#include <stdarg.h>
#include <string.h>

#include "bmsd/text.h"

struct parser {
    struct ini_file *file;
    struct error *error;
    struct text_reader reader;
    unsigned line;
    char statement[4096];
    bool after_heading; /* inih reports only keys, so a heading is followed by a nameless one */
    bool awaiting_entry;
    int result;
};

static _printf_(2, 3) void fail(struct parser *parser, const char *format, ...) {
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(parser->error->text, sizeof(parser->error->text), format, arguments);
    va_end(arguments);
    parser->result =
        error_prefix(parser->error, -EINVAL, "%s:%u: ", parser->file->path, parser->line);
}

/* Drops the comment and every unquoted run of spaces beyond one. A '#' that ends a word belongs to
 * it, as in the line name ALERT#. Returns whether there was a comment. */
static bool strip(char *line) {
    char *out = line;
    const char *in;
    bool quoted = false;

    for (in = line; *in; in++) {
        bool after_space = out == line || out[-1] == ' ';
        bool after_word = !after_space && isalpha((unsigned char)out[-1]);

        if (*in == '"')
            quoted = !quoted;
        if (!quoted && (*in == ';' || (*in == '#' && !after_word)))
            break;
        if (quoted || !isblank((unsigned char)*in))
            *out++ = *in;
        else if (!after_space)
            *out++ = ' ';
    }
    bool commented = *in != '\0';

    if (out > line && out[-1] == ' ')
        out--;
    *out = '\0';
    return commented;
}

/* Returns the length of the next line that says something, or 0 at the end or on failure. */
static size_t next_statement(struct parser *parser, char *line, size_t size) {
    for (;;) {
        bool cut;
        int r = text_read_line(&parser->reader, line, size, &cut);

        parser->line++;
        if (r < 0)
            fail(parser, r == -EILSEQ ? "this is binary data; save the file as plain text"
                                      : "the file cannot be read from here on");
        if (r <= 0)
            return 0;

        bool commented = strip(line);
        if (strlen(line) > INI_LINE_MAX || (cut && !commented)) {
            fail(parser, "the line is longer than %d bytes without its comment; shorten it",
                 INI_LINE_MAX);
            return 0;
        }
        if (line[0])
            return strlen(line);
    }
}

static char *feed_inih(char *buffer, int size, void *context) {
    struct parser *parser = context;
    char *line = parser->statement;

    if (parser->after_heading) {
        parser->after_heading = false;
        memcpy(line, "=", 2);
        return memcpy(buffer, "=", 2);
    }
    if (parser->awaiting_entry && parser->result == 0)
        fail(parser, "expected \"key = value\" or \"[section]\"; start a comment with ; or #");
    if (parser->result < 0)
        return NULL;

    size_t length = next_statement(parser, line, sizeof(parser->statement));
    if (length == 0)
        return NULL;
    if (line[0] == '[' && strcspn(line, "]") != length - 1)
        fail(parser, "a heading is \"[section]\", alone on its line");
    else if (line[0] == '=' || line[0] == ':')
        fail(parser, "the key before '%c' is missing", line[0]);
    if (parser->result < 0)
        return NULL;

    parser->after_heading = line[0] == '[';
    parser->awaiting_entry = true;
    snprintf(buffer, (size_t)size, "%s", line);
    return buffer;
}

static char *name_copy(const char *name) {
    name += strspn(name, " ");
    size_t length = strlen(name);
    char *copy = strndup(name, length > 0 && name[length - 1] == ' ' ? length - 1 : length);

    for (char *c = copy; c && *c; c++)
        *c = (char)tolower((unsigned char)*c);
    return copy;
}

static char *value_copy(const char *statement) {
    const char *value = statement + strcspn(statement, "=:");

    if (*value)
        value += 1 + strspn(value + 1, " ");
    size_t length = strlen(value);

    if (length >= 2 && strchr("\"'", value[0]) && value[length - 1] == value[0])
        return strndup(value + 1, length - 2);
    return strdup(value);
}

static int add_entry(void *context, const char *section, const char *key, const char *value) {
    struct parser *parser = context;
    struct ini_file *file = parser->file;

    parser->awaiting_entry = false;
    if (file->count == INI_ENTRIES_MAX) {
        fail(parser, "the file has more than %d keys and headings", INI_ENTRIES_MAX);
        return 0;
    }
    struct ini_entry *entries = reallocarray(file->entries, file->count + 1, sizeof(*entries));
    if (!entries) {
        fail(parser, "out of memory");
        return 0;
    }
    file->entries = entries;

    struct ini_entry *entry = &entries[file->count++];
    *entry = (struct ini_entry){name_copy(section), name_copy(key), value_copy(parser->statement),
                                parser->line};
    if (!entry->section || !entry->key || !entry->value) {
        fail(parser, "out of memory");
        return 0;
    }

    const struct ini_entry *first = ini_file_find(file, entry->section, entry->key);
    if (entry->key[0] && !entry->section[0])
        fail(parser, "%s stands before any [section]; put it under its heading", entry->key);
    else if (entry->key[0] && first != entry)
        fail(parser, "[%s] %s is a duplicate of line %u; keep one of the two", entry->section,
             entry->key, first->line);
    return parser->result == 0;
}

static int parse_stream(struct ini_file *file, const char *path, FILE *stream,
                        struct error *error) {
    struct parser parser = {.file = file, .error = error};

    file->path = strdup(path);
    if (!file->path)
        return error_set(error, -ENOMEM, "%s: out of memory", path);
    text_reader_init(&parser.reader, stream);
    if (ini_parse_stream(feed_inih, &parser, add_entry, &parser) != 0 && parser.result == 0)
        fail(&parser, "the file cannot be read as INI");
    if (parser.result < 0)
        ini_file_clear(file);
    return parser.result;
}

int ini_file_parse(struct ini_file *file, const char *path, const void *bytes, size_t size,
                   struct error *error) {
    *file = (struct ini_file){0};
    if (size > INI_FILE_BYTES_MAX)
        return error_set(error, -EFBIG, "%s: the file is larger than the limit of 1 MiB", path);

    _cleanup_fclose_ FILE *stream = fmemopen((void *)bytes, size, "r");
    if (!stream)
        return error_set(error, -ENOMEM, "%s: out of memory", path);
    return parse_stream(file, path, stream, error);
}

int ini_file_load(struct ini_file *file, const char *path, struct error *error) {
    *file = (struct ini_file){0};

    /* Opening must not wait for a pipe's writer; reading may. */
    _cleanup_close_ int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
    if (fd < 0 || fcntl(fd, F_SETFL, 0) < 0)
        return error_set(error, -errno, "%s: %s", path, strerror(errno));

    _cleanup_free_ char *bytes = malloc(INI_FILE_BYTES_MAX + 1);
    if (!bytes)
        return error_set(error, -ENOMEM, "%s: out of memory", path);

    size_t size = 0;
    while (size <= INI_FILE_BYTES_MAX) {
        ssize_t got = read(fd, bytes + size, INI_FILE_BYTES_MAX + 1 - size);

        if (got < 0)
            return error_set(error, -errno, "%s: %s", path, strerror(errno));
        if (got == 0)
            break;
        size += (size_t)got;
    }
    return ini_file_parse(file, path, bytes, size, error);
}

void ini_file_clear(struct ini_file *file) {
    for (size_t i = 0; i < file->count; i++) {
        free(file->entries[i].section);
        free(file->entries[i].key);
        free(file->entries[i].value);
    }
    free(file->entries);
    free(file->path);
    *file = (struct ini_file){0};
}

const struct ini_entry *ini_file_find(const struct ini_file *file, const char *section,
                                      const char *key) {
    for (size_t i = 0; i < file->count; i++)
        if (strcmp(file->entries[i].key, key) == 0 &&
            strcmp(file->entries[i].section, section) == 0)
            return &file->entries[i];
    return NULL;
}

int ini_entry_error(const struct ini_file *file, const struct ini_entry *entry, struct error *error,
                    const char *format, ...) {
    struct error complaint; /* the arguments may point into `error` */
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(complaint.text, sizeof(complaint.text), format, arguments);
    va_end(arguments);

    error_set(error, -EINVAL, "%s:%u: [%s] ", file->path, entry->line, entry->section);
    if (entry->key[0])
        text_append(error->text, sizeof(error->text), "%s ", entry->key);
    if (entry->value[0])
        text_append(error->text, sizeof(error->text), "= %s ", entry->value);
    text_append(error->text, sizeof(error->text), "%s", complaint.text);
    return -EINVAL;
}
