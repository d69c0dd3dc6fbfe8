#include "protocol.h"

#include <string.h>
#include <strings.h>

#define WORDS_MAX 6
#define SETTING_LENGTH_MAX 8
#define BLANKS " \t\r"
#define ID_CHARACTERS "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ-_."

static void tell_value(FILE *out, const struct variable *variable, const char *value) {
    if (!value[0]) {
        fprintf(out, "DELINFO %s\n", variable->name);
        return;
    }
    fprintf(out, "SETINFO %s \"", variable->name);
    for (; *value; value++) {
        if (strchr("\"\\#", *value))
            fputc('\\', out);
        fputc((unsigned char)*value < ' ' ? ' ' : *value, out);
    }
    fputs("\"\n", out);
}

static void tell_changes(struct session *session, const struct sheet *sheet, bool all, FILE *out) {
    const struct sheet *told = &session->told;
    bool stale = sheet->freshness == DATA_STALE, was_stale = told->freshness == DATA_STALE;

    if (stale && (all || !was_stale))
        fputs("DATASTALE\n", out);

    for (size_t i = 0; variables[i].name; i++) {
        /* upsd's own ups.status, an old one or WAIT, is better than none. */
        if (!sheet->values[i][0] && strcmp(variables[i].name, "ups.status") == 0)
            continue;
        if (session->stage == SESSION_INHERITED || strcmp(sheet->values[i], told->values[i]) != 0)
            tell_value(out, &variables[i], sheet->values[i]);
        if (all && variable_key(&variables[i]))
            fprintf(out, "SETFLAGS %s RW STRING\nSETAUX %s %d\n", variables[i].name,
                    variables[i].name, SETTING_LENGTH_MAX);
    }

    unsigned changed = session->stage == SESSION_INHERITED ? ~0U : sheet->commands ^ told->commands;
    for (size_t i = 0; ups_command_name(i); i++)
        if (changed & BIT(i))
            fprintf(out, "%s %s\n", sheet->commands & BIT(i) ? "ADDCMD" : "DELCMD",
                    ups_command_name(i));

    /* Only current data end a staleness, which an earlier run may have declared. */
    if (sheet->freshness == DATA_CURRENT ? all || told->freshness != DATA_CURRENT
                                         : !stale && session->stage == SESSION_NEW)
        fputs("DATAOK\n", out);
    session->told = *sheet;
    session->stage = SESSION_FOLLOWING;
}

void session_update(struct session *session, const struct ups *ups, FILE *out) {
    bool inherited = session->stage == SESSION_INHERITED;

    if (session->stage == SESSION_NEW)
        return;
    tell_changes(session, &ups->sheet, inherited, out);
    /* The earlier run may have ended in the middle of a dump. */
    if (inherited)
        fputs("DUMPDONE\n", out);
}

/* Unquotes the word at *rest in place, and moves past it. NULL at the end of the line. */
static char *next_word(char **rest) {
    char *from = *rest + strspn(*rest, BLANKS), *to = from, *word = from;
    bool quoted = false;

    if (!*from)
        return NULL;
    for (; *from && (quoted || !strchr(BLANKS, *from)); from++) {
        if (*from == '"')
            quoted = !quoted;
        else
            *to++ = *from == '\\' && from[1] ? *++from : *from;
    }
    *rest = *from ? from + 1 : from;
    *to = '\0';
    return word;
}

static void obey(struct session *session, struct ups *ups, char **words, size_t count, usec_t now,
                 FILE *out) {
    enum result result = RESULT_INVALID;
    const char *id = NULL;

    if (count >= 4 && strcasecmp(words[count - 2], "TRACKING") == 0) {
        id = words[count - 1];
        count -= 2;
    }
    if (strcasecmp(words[0], "INSTCMD") == 0 && count <= 3)
        result = ups_command(ups, words[1], count == 3 ? words[2] : NULL, now);
    else if (count == 3)
        result = ups_set(ups, words[1], words[2]);

    ups_update(ups, now);
    session_update(session, ups, out);
    if (id && id[0] && !id[strspn(id, ID_CHARACTERS)])
        fprintf(out, "TRACKING %s %d\n", id, result);
}

void session_answer(struct session *session, struct ups *ups, char *line, usec_t now, FILE *out) {
    char *words[WORDS_MAX];
    size_t count = 0;

    while (count < WORDS_MAX && (words[count] = next_word(&line)))
        count++;
    if (count == 0)
        return;

    if (strcasecmp(words[0], "PING") == 0) {
        fputs("PONG\n", out);
    } else if (strcasecmp(words[0], "DUMPALL") == 0) {
        *session = (struct session){.stage = SESSION_NEW};
        tell_changes(session, &ups->sheet, true, out);
        fputs("DUMPDONE\n", out);
    } else if (count >= 2 &&
               (strcasecmp(words[0], "INSTCMD") == 0 || strcasecmp(words[0], "SET") == 0)) {
        obey(session, ups, words, count, now, out);
    }
}
