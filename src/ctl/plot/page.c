/* The page is page.html with its style, script and data put in. Text from the log goes only into
 * the data, which page.js sets as text and never as markup. */
#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "trace.h"

static const struct {
    const char *name, *text;
} parts[] = {
#include "page_parts.inc"
};

static const struct {
    const char *title, *unit;
    int decimals;
} panels[PANEL_COUNT] = {
    [PANEL_CELLS] = {"Cell voltage", "V", 3},
    [PANEL_CURRENT] = {"Current", "A", 3},
    [PANEL_TEMPERATURES] = {"Temperature", "°C", 1},
    [PANEL_SOC] = {"State of charge", "%", 2},
    [PANEL_CHARGE] = {"Charge counted", "Ah", 3},
    [PANEL_PACK_VOLTAGE] = {"Pack voltage", "V", 3},
};

/* As a JSON string that cannot end the script element around it. */
static void put_string(const char *text, FILE *out) {
    fputc('"', out);
    for (const unsigned char *at = (const unsigned char *)text; *at; at++) {
        if (*at < ' ' || strchr("\"\\<>&", *at))
            fprintf(out, "\\u%04x", *at);
        else
            fputc(*at, out);
    }
    fputc('"', out);
}

static void put_number(double value, int decimals, bool first, FILE *out) {
    double scale = pow(10, decimals);

    fputs(first ? "" : ",", out);
    if (isfinite(value))
        fprintf(out, "%.15g", round(value * scale) / scale + 0.0);
    else
        fputs("null", out);
}

static void put_points(const struct trace *trace, FILE *out) {
    fputs("\n\"points\":[", out);
    for (unsigned i = 0; i < trace->point_count; i++) {
        const struct point *point = &trace->points[i];

        fputs(i > 0 ? ",[" : "[", out);
        put_number(point->first_s, 3, true, out);
        put_number(point->last_s, 3, false, out);
        put_number(point->clock_s, 3, false, out);
        fprintf(out, ",%d,%d]", point->after_gap, point->faulted);
    }
    fputs("],", out);
}

static bool has_values(const struct trace *trace, unsigned series) {
    for (unsigned i = 0; i < trace->point_count; i++)
        if (!isnan(trace->points[i].low[series]))
            return true;
    return false;
}

/* "rise" is how far the highest value lies above the lowest, which is shorter to write. */
static void put_series(const struct trace *trace, unsigned series, int decimals, FILE *out) {
    double scale = pow(10, decimals);

    fprintf(out, "\n{\"label\":\"%s\",\"low\":[", trace->series[series].label);
    for (unsigned i = 0; i < trace->point_count; i++)
        put_number(trace->points[i].low[series] * scale, 0, i == 0, out);
    fputs("],\"rise\":[", out);
    for (unsigned i = 0; i < trace->point_count; i++) {
        const struct point *point = &trace->points[i];

        put_number(round(point->high[series] * scale) - round(point->low[series] * scale), 0,
                   i == 0, out);
    }
    fputs("]}", out);
}

static void put_panels(const struct trace *trace, FILE *out) {
    fputs("\n\"panels\":[", out);
    for (enum panel panel = 0; panel < PANEL_COUNT; panel++) {
        unsigned count = 0;

        fprintf(out, "%s\n{\"title\":\"%s\",\"unit\":\"%s\",\"decimals\":%d,\"series\":[",
                panel > 0 ? "," : "", panels[panel].title, panels[panel].unit,
                panels[panel].decimals);
        for (unsigned series = 0; series < trace->series_count; series++) {
            if (trace->series[series].panel != panel || !has_values(trace, series))
                continue;
            fputs(count++ > 0 ? "," : "", out);
            put_series(trace, series, panels[panel].decimals, out);
        }
        fputs("]}", out);
    }
    fputs("]", out);
}

static void put_faults(const struct trace *trace, FILE *out) {
    fprintf(out, "\n\"moreFaults\":%d,\"faults\":[", trace->more_faults);
    for (unsigned i = 0; i < trace->fault_count; i++) {
        const struct fault_span *span = &trace->faults[i];

        fputs(i > 0 ? ",{\"name\":" : "{\"name\":", out);
        put_string(span->name, out);
        fprintf(out, ",\"first\":%.3f,\"last\":%.3f,\"ended\":%d}", span->first_s, span->last_s,
                span->ended);
    }
    fputs("],", out);
}

static void put_data(const struct trace *trace, const char *title, FILE *out) {
    fputs("{\"title\":", out);
    put_string(title, out);
    fputs(",\"pack\":", out);
    put_string(trace->pack, out);
    fprintf(out,
            ",\"rows\":%" PRIu64 ",\"gaps\":%" PRIu64 ",\"rowsPerPoint\":%" PRIu64
            ",\"leastGap\":%g,",
            trace->rows, trace->gaps, trace->rows_per_point, trace->least_gap_s);
    put_faults(trace, out);
    put_points(trace, out);
    put_panels(trace, out);
    fputs("}\n", out);
}

/* In page.html, a line "@NAME" stands for that part, and "@data" for the data. */
int trace_write_page(const struct trace *trace, const char *title, FILE *out) {
    for (const char *line = parts[0].text, *end; (end = strchr(line, '\n')); line = end + 1) {
        size_t length = (size_t)(end - line);

        if (*line != '@')
            fwrite(line, 1, length + 1, out);
        else if (strncmp(line, "@data", length) == 0)
            put_data(trace, title, out);
        for (size_t i = 1; i < ARRAY_SIZE(parts) && *line == '@'; i++)
            if (strncmp(line + 1, parts[i].name, length - 1) == 0)
                fputs(parts[i].text, out);
    }
    return fflush(out) == 0 && !ferror(out) ? 0 : -EIO;
}
