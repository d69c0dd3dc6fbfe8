#include <math.h>
#include <string.h>
#include <time.h>

#include "bmsd/history.h"

struct channel channel_describe(unsigned channel, enum statistic statistic) {
    static const struct group {
        unsigned first;
        const char *name, *unit;
    } groups[] = {
        {CHANNEL_BOARD, "board", "c"},
        {CHANNEL_SENSOR, "sensor", "c"},
        {CHANNEL_CELL, "cell", "v"},
        {CHANNEL_SOC, "soc", "percent"},
        {CHANNEL_PACK_VOLTAGE, "pack_voltage", "v"},
        {CHANNEL_CURRENT, "current", "a"},
    };
    static const char *const suffixes[STATISTIC_COUNT] = {"", "_min", "_max"};
    const struct group *group = groups;

    while (channel < group->first)
        group++;

    struct channel result = {""};
    text_append(result.column, sizeof(result.column), "%s", group->name);
    if (channel >= CHANNEL_CELL)
        text_append(result.column, sizeof(result.column), "_%u", channel - group->first + 1);
    text_append(result.column, sizeof(result.column), "%s", suffixes[statistic]);
    text_append(result.heading, sizeof(result.heading), "%s_%s", result.column, group->unit);
    return result;
}

static int64_t clock_ms(clockid_t clock) {
    struct timespec now;

    clock_gettime(clock, &now);
    return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

/* The boot clock runs on in suspend, which therefore shows as a gap and not as a step. */
struct moment moment_now(void) {
    return (struct moment){clock_ms(CLOCK_BOOTTIME), clock_ms(CLOCK_REALTIME)};
}

void history_row_add_fault(struct history_row *row, const char *name) {
    size_t length = strlen(name), used = strlen(row->faults);

    if (length == 0 || used + 1 + length >= sizeof(row->faults))
        return;
    for (const char *at = row->faults; (at = strstr(at, name)); at++)
        if ((at == row->faults || at[-1] == ' ') && (at[length] == ' ' || at[length] == '\0'))
            return;
    text_append(row->faults, sizeof(row->faults), "%s%s", used ? " " : "", name);
}

static void absorb_faults(struct history_row *summary, const struct history_row *next) {
    char names[sizeof(next->faults)], *rest = names;

    memcpy(names, next->faults, sizeof(names));
    while (rest)
        history_row_add_fault(summary, strsep(&rest, " "));
}

bool history_row_absorb(struct history_row *summary, const struct history_row *next) {
    if (summary->samples == 0) {
        *summary = *next;
        return true;
    }
    if (next->after_gap || next->valid != summary->valid)
        return false;

    /* Weighted by time, the mean current carries the same charge as the samples did. */
    summary->span_ms += next->span_ms;
    float share = summary->span_ms > 0 ? (float)next->span_ms / (float)summary->span_ms : 1;

    for (unsigned channel = 0; channel < CHANNEL_COUNT; channel++) {
        float *ours = summary->values[channel];
        const float *theirs = next->values[channel];

        if (isnan(ours[STATISTIC_MEAN]))
            ours[STATISTIC_MEAN] = theirs[STATISTIC_MEAN];
        else if (!isnan(theirs[STATISTIC_MEAN]))
            ours[STATISTIC_MEAN] += share * (theirs[STATISTIC_MEAN] - ours[STATISTIC_MEAN]);
        ours[STATISTIC_MIN] = fminf(ours[STATISTIC_MIN], theirs[STATISTIC_MIN]);
        ours[STATISTIC_MAX] = fmaxf(ours[STATISTIC_MAX], theirs[STATISTIC_MAX]);
    }
    summary->end = next->end;
    summary->samples += next->samples;
    summary->channels |= next->channels;
    summary->charge_switch &= next->charge_switch;
    summary->discharge_switch &= next->discharge_switch;
    memcpy(summary->state, next->state, sizeof(summary->state));
    absorb_faults(summary, next);
    return true;
}
