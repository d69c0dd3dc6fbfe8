/* A storage bank keeps its last charge for the host and the inverter's idle draw.
 *
 * An empty bank asks for a charge. An inverter with no reserve of its own would spend that charge
 * at once and buy it again, all night long, and cold cells would be heated each time. */
#include <math.h>

#include "bank_internal.h"

/* Of the fullest member. An idle draw takes about a night from here to a request for a charge. */
#define KEEP_PERCENT 7
#define RELEASE_PERCENT 8.5
#define REFILLED_PERCENT 50

static bool needs_heat(const struct core *core, bool needed_it) {
    const struct heater_settings *heater = &core->settings->heater;

    return heater->fitted &&
           coldest_cell_c(core).value < (needed_it ? heater->off_c : heater->on_c);
}

void reserve_update(struct bank *bank) {
    const struct bank_report *report = &bank->report;
    double fullest_percent = report->soc_percent;
    bool cold = false;

    for (size_t i = 0; i < bank->count; i++) {
        const struct core *core = bank->members[i];

        if (!member_takes_part(core, DISCHARGE))
            continue;
        fullest_percent = fmax(fullest_percent, core->estimate.soc_percent);
        cold |= needs_heat(core, bank->keeps_reserve);
    }
    bank->ran_empty =
        report->charge_requested || (bank->ran_empty && !(fullest_percent > REFILLED_PERCENT));
    bank->keeps_reserve = report->storage && (cold || bank->ran_empty) &&
                          fullest_percent < (bank->keeps_reserve ? RELEASE_PERCENT : KEEP_PERCENT);
}

/* It is not zero, since beside a charge limit of zero that is an alarm to some inverters. */
double reserve_discharge_limit_a(const struct bank *bank) {
    const struct pack_settings *settings = bank->members[0]->settings;

    return bank->keeps_reserve ? fmax(settings->load.standing_a, settings->idle_current_a)
                               : INFINITY;
}
