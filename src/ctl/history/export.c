#include "export.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "../output.h"
#include "times.h"

/* Anyone may have written the file that a name comes from, and a terminal obeys what it is sent. */
static void put_text(const char *text) {
    for (const unsigned char *at = (const unsigned char *)text; *at; at++) {
        bool c1_control = at[0] == 0xc2 && at[1] >= 0x80 && at[1] < 0xa0;

        at += c1_control;
        putchar(c1_control || *at < ' ' || *at == 0x7f ? '?' : *at);
    }
}

/* A spreadsheet takes a field that starts like a formula for one, unless an apostrophe leads. */
static void put_text_field(const char *text) {
    bool quoted = strpbrk(text, ",;\"");
    char first = text[strspn(text, " ")], part[256];

    fputs(quoted ? ",\"" : ",", stdout);
    if (first && strchr("=+-@", first))
        putchar('\'');
    while (*text) {
        int length = (int)strcspn(text, "\"");

        snprintf(part, sizeof(part), "%.*s", length, text);
        put_text(part);
        text += length;
        if (*text) {
            fputs("\"\"", stdout);
            text++;
        }
    }
    if (quoted)
        putchar('"');
}

static void put_number_field(double value, int decimals) {
    putchar(',');
    if (isfinite(value))
        fputs(with_unit(value, decimals, "").text, stdout);
}

static void put_heading(const struct export *export) {
    fputs("time_s,time,unix_time_s,pack,state,faults,charge_switch,discharge_switch,voltage_v,"
          "temperature_c",
          stdout);
    for (int statistic = 0; statistic < (export->summaries ? STATISTIC_COUNT : 1); statistic++)
        for (unsigned channel = 0; channel < CHANNEL_COUNT; channel++)
            if (export->channels & BIT(channel))
                printf(",%s", channel_describe(channel, (enum statistic)statistic).heading);
    puts(export->summaries ? ",samples" : "");
}

/* Over the channels from `first` that are known. */
static double across(const struct history_row *row, unsigned first, unsigned count,
                     enum statistic statistic) {
    double sum = 0, known = 0, extreme = NAN;

    for (unsigned channel = first; channel < first + count; channel++) {
        double value = row->values[channel][statistic];

        extreme = statistic == STATISTIC_MIN ? fmin(extreme, value) : fmax(extreme, value);
        sum += isnan(value) ? 0 : value;
        known += !isnan(value);
    }
    return statistic == STATISTIC_MEAN && known > 0 ? sum / known : extreme;
}

static void put_csv(const struct export *export, const struct history_row *row) {
    printf("%.3f,%s,%.3f", (double)export->elapsed_ms / 1000, times_iso(row->end.time_ms).text,
           (double)row->end.time_ms / 1000);
    put_text_field(export->pack);
    put_text_field(row->state);
    put_text_field(row->faults);
    put_number_field(row->valid ? (double)row->charge_switch : NAN, 0);
    put_number_field(row->valid ? (double)row->discharge_switch : NAN, 0);
    put_number_field(across(row, CHANNEL_CELL, CELLS_MAX, STATISTIC_MEAN), 4);
    put_number_field(across(row, CHANNEL_SENSOR, THERMISTORS_MAX, STATISTIC_MEAN), 2);
    for (int statistic = 0; statistic < (export->summaries ? STATISTIC_COUNT : 1); statistic++)
        for (unsigned channel = 0; channel < CHANNEL_COUNT; channel++)
            if (export->channels & BIT(channel))
                put_number_field(row->values[channel][statistic], channel_decimals(channel));
    if (export->summaries)
        printf(",%" PRIu32, row->samples);
    putchar('\n');
}

static void put_line(const struct history_row *row) {
    printf("%s %8s %8s %4s %6s %6s %6s  ", times_plain(row->end.time_ms).text,
           with_unit(row->values[CHANNEL_PACK_VOLTAGE][STATISTIC_MEAN], 2, "").text,
           with_unit(row->values[CHANNEL_CURRENT][STATISTIC_MEAN], 2, "").text,
           with_unit(row->values[CHANNEL_SOC][STATISTIC_MEAN], 0, "").text,
           with_unit(across(row, CHANNEL_CELL, CELLS_MAX, STATISTIC_MIN), 3, "").text,
           with_unit(across(row, CHANNEL_CELL, CELLS_MAX, STATISTIC_MAX), 3, "").text,
           with_unit(across(row, CHANNEL_SENSOR, THERMISTORS_MAX, STATISTIC_MAX), 1, "").text);
    put_text(*row->faults ? row->faults : row->state);
    putchar('\n');
}

static int put_gap(const struct export *export, int64_t until_ms) {
    struct history_row blank = {.end = export->last, .state = "gap"};

    if (export->format == FORMAT_JSON)
        return json_print_gap(export, until_ms);
    if (export->format == FORMAT_TEXT) {
        print_styled(STYLE_WARNING, "gap: nothing was recorded until %s",
                     times_plain(until_ms).text);
        putchar('\n');
        return 0;
    }
    for (unsigned channel = 0; channel < CHANNEL_COUNT; channel++)
        for (int statistic = 0; statistic < STATISTIC_COUNT; statistic++)
            blank.values[channel][statistic] = NAN;
    put_csv(export, &blank);
    return 0;
}

static void put_start(const struct export *export) {
    if (export->format == FORMAT_CSV)
        put_heading(export);
    if (export->format == FORMAT_TEXT) {
        print_styled(STYLE_HEADING, "%-19s %8s %8s %4s %6s %6s %6s  %s", "Time", "Pack V", "Amps",
                     "SoC", "Low V", "High V", "Max C", "State or faults");
        putchar('\n');
    }
}

/* Ticks stand still while the bridge is stopped, so there only the wall clock can tell. */
static int64_t step_ms(const struct export *export, const struct history_row *row) {
    int64_t steady_ms = row->end.tick_ms - export->last.tick_ms;
    int64_t wall_ms = row->end.time_ms - export->last.time_ms;

    return row->after_gap && wall_ms > steady_ms ? wall_ms : steady_ms;
}

int export_row(struct export *export, const struct history_row *row) {
    int r = 0;

    if (export->rows == 0)
        put_start(export);
    else if (row->after_gap)
        r = put_gap(export, row->end.time_ms - row->span_ms);
    if (r < 0)
        return r;

    export->elapsed_ms += export->rows++ > 0 ? step_ms(export, row) : 0;
    export->last = row->end;
    if (export->format == FORMAT_JSON)
        r = json_print_row(export, row);
    else if (export->format == FORMAT_CSV)
        put_csv(export, row);
    else
        put_line(row);
    return ferror(stdout) ? -EPIPE : r;
}

static void put_event_csv(const struct export *export, const struct history_event *event) {
    if (export->rows == 0)
        puts("time,unix_time_s,pack,name,change,severity,index,value,threshold,message");
    printf("%s,%.3f", times_iso(event->at.time_ms).text, (double)event->at.time_ms / 1000);
    put_text_field(event->pack);
    put_text_field(event->name);
    put_text_field(event->change);
    put_text_field(event->severity);
    put_number_field(event->index, 0);
    put_number_field(event->value, 3);
    put_number_field(event->threshold, 3);
    put_text_field(event->message);
    putchar('\n');
}

static void put_event_line(const struct history_event *event) {
    bool raised = strcmp(event->change, "raised") == 0;
    bool fault = strcmp(event->severity, "fault") == 0;

    printf("%s ", times_plain(event->at.time_ms).text);
    if (raised)
        print_styled(fault ? STYLE_FAULT : STYLE_WARNING, "%-8s", fault ? "fault" : "warning");
    else if (strcmp(event->change, "cleared") == 0)
        print_styled(STYLE_GOOD, "%-8s", "cleared");
    else
        printf("%-8s", "note");
    put_text(event->pack);
    fputs(*event->pack ? " " : "", stdout);
    put_text(event->message);
    putchar('\n');
}

int export_event(struct export *export, const struct history_event *event) {
    int r = 0;

    if (export->format == FORMAT_JSON)
        r = json_print_event(event);
    else if (export->format == FORMAT_CSV)
        put_event_csv(export, event);
    else
        put_event_line(event);
    export->rows++;
    return ferror(stdout) ? -EPIPE : r;
}
