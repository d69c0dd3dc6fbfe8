/* Text for a terminal of 80 columns, and JSON. */
#pragma once

#include "bmsd/client.h"
#include "bmsd/fault.h"

#define SCREEN_COLUMNS 80
#define LABEL_COLUMNS 14

enum style {
    STYLE_PLAIN,
    STYLE_HEADING,
    STYLE_GOOD,
    STYLE_WARNING,
    STYLE_FAULT,
};

/* The parameters of its escape sequence, or NULL for plain text. */
const char *style_code(enum style style);

/* In colour only on a terminal, and never when NO_COLOR is set. */
void print_styled(enum style style, const char *format, ...) _printf_(2, 3);

/* Breaks long lines between words, and ends the last one. */
void print_wrapped(const char *text);

/* The packs in order, then the bank, then NULL. */
const struct client_pack *pack_or_bank_at(const struct client *client, size_t index);

enum style state_style(const struct client_pack *pack);

/* A pack with a charger alone has none. */
bool has_switches(const struct client_pack *pack);

/* "closed" or "open", or "unknown" while the chip cannot be read. */
const char *switch_position(const struct client_pack *pack, const char *property);
enum style switch_style(const struct client_pack *pack, const char *property);

/* Whether a switch that should stop current is closed, because current flows the other way.
 * `which` is CHARGE or DISCHARGE. */
bool spares_diode(const struct client_pack *pack, const char *property, unsigned which);

/* A label, then items that wrap to stay under the first one. */
struct row {
    const char *separator;
    size_t indent, column;
    bool has_items;
};

struct row row_begin(const char *label, size_t indent, const char *separator);
/* An indented row of a pack's description. */
struct row row_labelled(const char *label, const char *separator);
void row_add(struct row *row, enum style style, const char *format, ...) _printf_(3, 4);
void row_end(const struct row *row);

/* Returned by value, so that several can be arguments of one printf(). */
struct phrase {
    char text[48];
};

/* "52.31 V", or "? V" when unknown. Never "-0.0". `unit` may be empty. */
struct phrase with_unit(double value, int decimals, const char *unit);
struct phrase quantity(const struct client_pack *pack, const char *property, int decimals,
                       const char *unit);
struct phrase time_span(double seconds);
/* "25.0 25.1 C", or empty if none is fitted. */
struct phrase sensor_list(const struct client_pack *pack, const char *property);
/* Adds "empty in 2 h 05 min", or nothing for NaN. */
void add_time(struct row *row, const char *what, double seconds);

/* Whether the named fault, or any fault of the pack, stops CHARGE, DISCHARGE or either of BOTH. */
bool fault_blocks(const char *name, unsigned directions);
bool is_blocked(const struct client_pack *pack, unsigned directions);

/* The properties that belong to one way of the current. */
struct direction {
    const char *label, *closed, *enabled, *current_limit, *voltage_limit, *toward;
    unsigned which;
};

extern const struct direction pack_directions[2];

bool is_turned_off(const struct client_pack *pack, const struct direction *direction);
/* Whether it is turned off or blocked, and its switch is closed all the same. */
bool is_spared(const struct client_pack *pack, const struct direction *direction);

bool is_balancing(const struct client_pack *pack, size_t cell); /* from 1 */

/* "active", or "latched" for a fault that waits for bmsctl clear. */
const char *fault_standing(const struct client_pack *pack, const char *fault);
/* "cell_dead (latched)". The bank does not know what is latched, so it gives only the name. */
struct phrase fault_phrase(const struct client_pack *pack, const char *fault);

/* A string, even of text that is not UTF-8, as a file's name may be. */
json_t *text_to_json(const char *text);

/* Ends the line. `flags` are jansson's. */
int print_json(const json_t *value, size_t flags);
/* For --json. It takes the reference, which is NULL if there was no memory. */
int print_report(json_t *value, struct error *error);
