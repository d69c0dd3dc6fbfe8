/* The times that docs/safety.md promises, on the virtual clock. Each runs from the cause to the
 * switch's opening, and the cause comes at several points of a cycle. */
#include "rig.h"

#define POINTS 6
#define PERIOD MSEC(500)

/* A cause and its cure are bmssim settings. `needs` is of the chip. */
struct reaction {
    const char *cause, *cure;
    double demand_a;
    unsigned opens, needs;
    usec_t within;
};

/* clang-format off */
static const struct reaction trips[] = {
    {"cell.3 4.25",        "cell.3 auto",         5, CHARGE,    0,            MSEC(1700)},
    {"cell.3 2.75",        "cell.3 auto",        -5, DISCHARGE, 0,            MSEC(1700)},
    {"demand 12.5",        "demand 0",            5, CHARGE,    0,            MSEC(1700)},
    {"demand -38",         "demand 0",           -5, DISCHARGE, 0,            MSEC(1700)},
    {"demand -65",         "demand 0",           -5, DISCHARGE, 0,            MSEC(1200)},
    {"demand 35",          "demand 0",            5, CHARGE,    0,            MSEC(1200)},
    {"demand -125",        "demand 0",           -5, DISCHARGE, 0,            MSEC(1200)},
    {"temperature.1 47",   "temperature 25",      5, CHARGE,    0,            MSEC(2800)},
    {"temperature.1 -2",   "temperature 25",      5, CHARGE,    0,            MSEC(2800)},
    {"temperature.1 62",   "temperature 25",     -5, DISCHARGE, 0,            MSEC(2800)},
    {"temperature.1 -22",  "temperature 25",     -5, DISCHARGE, 0,            MSEC(2800)},
    {"temperature.4 88",   "temperature 25",     -5, BOTH,      BOARD_SENSOR, MSEC(2800)},
    {"die_temperature 88", "die_temperature 25", -5, BOTH,      DIE_SENSOR,   MSEC(2800)},
    {"temperature.2 open", "temperature 25",     -5, BOTH,      0,            MSEC(2800)},
    {"stack_error -4",     "stack_error 0",      -5, BOTH,      0,            MSEC(2800)},
    {"bus frozen",         "bus ok",             -5, BOTH,      0,            MSEC(7000)},
    {"open_wire 5",        "open_wire none",     -5, BOTH,      0,            SECONDS(45)},
    {"cell.3 1.7",         "cell.3 auto",         0, BOTH,      0,            MSEC(2800)},
};

static const struct reaction backstops[] = {
    {"cell.3 4.29",        "cell.3 auto",         5, CHARGE,    VOLTAGE_BACKSTOPS,       MSEC(2300)},
    {"cell.3 2.59",        "cell.3 auto",        -5, DISCHARGE, VOLTAGE_BACKSTOPS,       MSEC(2300)},
    {"demand 17",          "demand 0",            5, CHARGE,    0,                       MSEC(2300)},
    {"demand -49",         "demand 0",           -5, DISCHARGE, 0,                       MSEC(2300)},
    {"demand -76",         "demand 0",           -5, DISCHARGE, EXTRA_CURRENT_BACKSTOPS, MSEC(100)},
    {"demand 41",          "demand 0",            5, CHARGE,    EXTRA_CURRENT_BACKSTOPS, 1700},
    {"demand -300",        "demand 0",           -5, DISCHARGE, 0,                       300},
    {"temperature.1 51",   "temperature 25",      5, CHARGE,    CHARGE_WINDOW_BACKSTOPS, MSEC(3300)},
    {"temperature.1 -11",  "temperature 25",      5, CHARGE,    CHARGE_WINDOW_BACKSTOPS, MSEC(3300)},
    {"temperature.1 66",   "temperature 25",     -5, DISCHARGE, TEMPERATURE_BACKSTOPS,   MSEC(3300)},
    {"temperature.1 -26",  "temperature 25",     -5, DISCHARGE, TEMPERATURE_BACKSTOPS,   MSEC(3300)},
    {"temperature.4 96",   "temperature 25",     -5, DISCHARGE, BOARD_SENSOR,            MSEC(3300)},
    {"die_temperature 96", "die_temperature 25", -5, DISCHARGE, DIE_SENSOR,              MSEC(3300)},
};
/* clang-format on */

/* The restart moves bmsd's cycles against the chip's own. */
static void recover(struct rig *rig, const char *cure) {
    struct error error;

    rig_set(rig, "%s", cure);
    rig_set(rig, "demand 0");
    if (rig->supervisor)
        rig_kill(rig);
    rig_run(rig, MSEC(173));
    rig_start(rig);
    for (unsigned tries = 0; tries < 30 && (rig_closed(rig) != BOTH || rig->core->faults);
         tries++) {
        rig_run(rig, SECONDS(1));
        (void)rig_clear(rig, &error);
    }
    assert_int_equal(rig_closed(rig), BOTH);
}

static void react(struct rig *rig, const struct reaction *reaction, bool alone) {
    for (unsigned point = 0; point < POINTS && !(rig->variant->lacks & reaction->needs); point++) {
        rig_set(rig, "demand %f", reaction->demand_a);
        rig_run(rig, SECONDS(2));
        rig_end_cycle(rig);
        if (alone)
            rig_kill(rig);
        rig_run(rig, point * PERIOD / POINTS);
        assert_int_equal(rig_closed(rig), BOTH);

        usec_t start = rig_now(rig);
        rig_set(rig, "%s", reaction->cause);
        while ((rig_closed(rig) & reaction->opens) && rig_now(rig) - start < reaction->within)
            rig_run(rig, reaction->within / 100);
        if (rig_closed(rig) & reaction->opens)
            fail_msg("%s took longer than %g s", reaction->cause, usec_to_s(reaction->within));
        recover(rig, reaction->cure);
    }
}

static void bmsd_trips_in_time(void **state) {
    rig_boot(*state, "");
    for (size_t i = 0; i < ARRAY_SIZE(trips); i++)
        react(*state, &trips[i], false);
}

static void the_chip_alone_acts_in_time(void **state) {
    rig_boot(*state, "");
    for (size_t i = 0; i < ARRAY_SIZE(backstops); i++)
        react(*state, &backstops[i], true);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(bmsd_trips_in_time),
        cmocka_unit_test(the_chip_alone_acts_in_time),
    };

    return rig_main(tests, ARRAY_SIZE(tests), NULL);
}
