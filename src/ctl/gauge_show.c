/* What bmsctl gauge and bmsctl status show of a fuel gauge. */
#include <math.h>
#include <string.h>

#include "ctl.h"
#include "pack.h"

void gauge_print_summary(const struct client_pack *pack) {
    bool in_use = strcmp(client_text(pack, "StateOfChargeSource"), "gauge") == 0;

    if (!client_value(pack, "Gauge.Chip"))
        return;

    struct row row = row_labelled("Gauge", ", ");
    row_add(&row, STYLE_PLAIN, "%s on %s", client_text(pack, "Gauge.Chip"),
            client_text(pack, "Gauge.Device"));
    if (client_flag(pack, "Gauge.Valid"))
        row_add(&row, STYLE_PLAIN, "%s", quantity(pack, "Gauge.StateOfCharge", 1, "%").text);
    else
        row_add(&row, STYLE_WARNING, "%s",
                *client_text(pack, "Gauge.Failure") ? "failed" : "no figures");
    row_add(&row, STYLE_PLAIN, "%s", in_use ? "gives the level" : "bmsd estimates the level");
    row_end(&row);
}

static void print_direction(const struct client_pack *pack, const char *label, const char *end,
                            const char *power, const char *time, const char *cell) {
    struct row row = row_labelled(label, ", ");

    row_add(&row, STYLE_PLAIN, "at most %s", quantity(pack, power, 0, "W").text);
    add_time(&row, end, client_number(pack, time));
    if (client_number(pack, cell) > 0)
        row_add(&row, STYLE_PLAIN, "limited by cell %.0f", client_number(pack, cell));
    else
        row_add(&row, STYLE_PLAIN, "limited by the pack's voltage");
    row_end(&row);
}

static void print_cells(const struct client_pack *pack, const char *label, const char *property) {
    const json_t *values = client_value(pack, property);
    struct row row = row_labelled(label, "  ");

    for (size_t i = 0; i < json_array_size(values); i++)
        row_add(&row, STYLE_PLAIN, "%2zu: %5s", i + 1,
                with_unit(client_number_from_json(json_array_get(values, i)), 1, "").text);
    row_end(&row);
}

static void print_figures(const struct client_pack *pack) {
    struct row row = row_labelled("Pack", ", ");

    row_add(&row, STYLE_PLAIN, "%s", client_text(pack, "Gauge.Status"));
    row_add(&row, STYLE_PLAIN, "health %s", quantity(pack, "Gauge.StateOfHealth", 1, "%").text);
    row_add(&row, STYLE_PLAIN, "%s unavailable",
            quantity(pack, "Gauge.UnavailableCharge", 1, "%").text);
    if (!isnan(client_number(pack, "Gauge.ModelCapacity")))
        row_add(&row, STYLE_PLAIN, "set for %g Ah", client_number(pack, "Gauge.ModelCapacity"));
    row_end(&row);

    print_direction(pack, "Charge", "full", "Gauge.AvailableChargePower", "Gauge.TimeToFull",
                    "Gauge.FullCell");
    print_direction(pack, "Discharge", "empty", "Gauge.AvailableDischargePower",
                    "Gauge.TimeToEmpty", "Gauge.EmptyCell");
    print_cells(pack, "Levels, %", "Gauge.CellStatesOfCharge");
    print_cells(pack, "Health, %", "Gauge.CellStatesOfHealth");
}

void gauge_print(const struct client_pack *pack) {
    print_styled(STYLE_HEADING, "%s:", pack->name);
    putchar('\n');
    gauge_print_summary(pack);
    if (client_flag(pack, "Gauge.Valid"))
        print_figures(pack);

    struct row row = row_labelled("Record", ", ");
    row_add(&row, STYLE_PLAIN, "%.0f executions", client_number(pack, "Gauge.Executions"));
    row_add(&row, STYLE_PLAIN, "%.0f restarts", client_number(pack, "Gauge.Restarts"));
    row_add(&row, STYLE_PLAIN, "%.0f CRC errors", client_number(pack, "Gauge.CrcErrors"));
    row_add(&row, STYLE_PLAIN, "%s",
            client_flag(pack, "Gauge.BackedUp") ? "backed up" : "not backed up");
    row_end(&row);
    if (*client_text(pack, "Gauge.Failure"))
        print_wrapped(client_text(pack, "Gauge.Failure"));
}
