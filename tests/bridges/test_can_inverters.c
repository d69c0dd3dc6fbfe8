/* What inverters really do with what they are told, and how bmsd-can allows for it. */
#include "advice.h"
#include "can_bench.h"
#include "pace.h"

#define NO_ALARM "35A#AAAAAA02"

static void a_battery_that_serves_one_way_raises_no_alarm(void **state) {
    static const struct {
        const char *fault, *stopped, *limits, *troubles;
    } cases[] = {
        {"charge_undertemperature", "Charge", "351#38020000E803", NO_ALARM "A99AAA02"},
        {"charge_overtemperature", "Charge", "351#38020000E803", NO_ALARM "A9A6AA02"},
        {"cell_overvoltage", "Charge", "351#38020000E803", NO_ALARM "A5AAAA02"},
        {"charge_overcurrent", "Charge", "351#38020000E803", NO_ALARM "A9AAA902"},
        {"open_wire", "Charge", "351#38020000E803", NO_ALARM "A9AA6A02"},
        {"cell_undervoltage", "Discharge", "351#3802F4010000", NO_ALARM "99AAAA02"},
        {"discharge_overcurrent", "Discharge", "351#3802F4010000", NO_ALARM "A96AAA02"},
    };
    struct battery battery = battery_unknown(NAN);

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        update(&battery, "'Faults': ['%s'], '%sCurrentLimit': 0", cases[i].fault, cases[i].stopped);
        assert_sends(PROFILE_SMA, &battery, cases[i].limits);
        assert_sends(PROFILE_SMA, &battery, cases[i].troubles);
        assert_sends(PROFILE_VICTRON, &battery, cases[i].limits);
        assert_sends(PROFILE_VICTRON, &battery, cases[i].troubles);
    }

    update(&battery, "'Faults': ['board_overtemperature'], 'ChargeCurrentLimit': 0,"
                     "'DischargeCurrentLimit': 0");
    assert_sends(PROFILE_SMA, &battery, "35A#69AAAA02");
}

static void an_sma_gets_a_floor_that_it_takes(void **state) {
    struct battery battery = battery_unknown(NAN);
    struct error advice;

    update(&battery, "'DischargeVoltageLimit': 40.6");
    assert_sends(PROFILE_SMA, &battery, "351#3802F401E8039A01");
    assert_true(advise_on_floor(PROFILE_SMA, &battery, &advice));
    assert_contains(advice.text, "40.6 V is sent as 41 V");
    assert_sends(PROFILE_PYLONTECH, &battery, "351#3802F401E8039601");
    assert_false(advise_on_floor(PROFILE_PYLONTECH, &battery, &advice));

    update(&battery, "'DischargeVoltageLimit': 48.8");
    assert_sends(PROFILE_SMA, &battery, "351#3802F401E803E001");
    assert_true(advise_on_floor(PROFILE_SMA, &battery, &advice));
    assert_contains(advice.text, "48.8 V is sent as 48 V");

    update(&battery, "'DischargeVoltageLimit': 48");
    assert_false(advise_on_floor(PROFILE_SMA, &battery, &advice));
}

static void no_voltage_is_stated_before_it_is_known(void **state) {
    struct battery battery = battery_unknown(NAN);
    struct can_frame frames[FRAMES_MAX];

    assert_false(battery_update(&battery, NULL, false));
    for (enum profile profile = 0; profile < PROFILE_COUNT; profile++)
        for (size_t i = frames_encode(profile, &battery, frames); i-- > 0;)
            assert_true(frames[i].can_id > 0x356);
    assert_sends(PROFILE_PYLONTECH, &battery, "359#0008000801504E 35C#0000 ");
    assert_sends(PROFILE_SMA, &battery, "35A#A9AA6A02");

    /* Eight cells, whose chip has not answered yet. */
    assert_false(update(&battery, "'ChargeVoltageLimit': 28, 'DischargeVoltageLimit': 22,"
                                  "'Voltage': null"));
    assert_sends(PROFILE_PYLONTECH, &battery, "351#180100000000DC00 355#32006400 356#C409");
}

static void only_a_full_battery_is_at_100_percent(void **state) {
    struct battery battery = battery_unknown(NAN);

    for (enum profile profile = 0; profile < PROFILE_COUNT; profile++) {
        update(&battery, "'StateOfCharge': 99.5");
        assert_sends(profile, &battery, "355#6300");
        update(&battery, "'StateOfCharge': 100");
        assert_sends(profile, &battery, "355#6300");
        update(&battery, "'StateOfCharge': 99.5, 'Full': true");
        assert_sends(profile, &battery, "355#6400");
        update(&battery, "'StateOfCharge': 93, 'Full': true");
        assert_sends(profile, &battery, "355#5D00");
    }
    update(&battery, "'StateOfCharge': 100");
    assert_sends(PROFILE_SMA, &battery, "355#63006400AC26");
}

static void a_charge_is_asked_for_in_each_protocols_way(void **state) {
    struct battery battery = battery_unknown(NAN);

    update(&battery, "'ChargeRequested': true, 'StateOfCharge': 30");
    assert_sends(PROFILE_PYLONTECH, &battery, "35C#F000");
    assert_sends(PROFILE_PYLONTECH, &battery, "355#1E00");
    assert_sends(PROFILE_SOL_ARK, &battery, "35C#F000");
    assert_sends(PROFILE_VICTRON, &battery, "360#FF");
    assert_sends(PROFILE_SMA, &battery, "355#05006400F401");

    update(&battery, "'FullChargeRequested': true");
    assert_sends(PROFILE_PYLONTECH, &battery, "35C#C800");
    assert_sends(PROFILE_VICTRON, &battery, "360#00");

    update(&battery, "'ChargeRequested': true, 'FullChargeRequested': true,"
                     "'ChargeCurrentLimit': 0");
    assert_sends(PROFILE_PYLONTECH, &battery, "35C#4000");
    assert_sends(PROFILE_VICTRON, &battery, "360#00");
}

/* The floor is 2.8 V a cell, and the estimate of 70 % is wrong throughout. */
static void an_inverter_that_ignores_the_limit_is_told_that_the_battery_is_empty(void **state) {
    static const struct {
        const char *pack;
        bool empty;
    } steps[] = {
        /* An obedient one, at the floor, through a surge, and when told to stop. */
        {"'Current': -20, 'DischargeCurrentLimit': 16, 'CellVoltages': [2.8]", false},
        {"'Current': -200, 'CellVoltages': [3.0]", false},
        {"'Current': -0.8, 'DischargeCurrentLimit': 0", false},
        /* One that goes on, until the cell nears the floor. */
        {"'Current': -60, 'DischargeCurrentLimit': 40, 'CellVoltages': [3.0]", false},
        {"'Current': -60, 'DischargeCurrentLimit': 40, 'CellVoltages': [2.93]", true},
        {"'Current': 0, 'CellVoltages': [2.95], 'ChargeRequested': true", true},
        {"'Current': 30, 'ChargeRequested': true", true},
        {"'Current': 30", false},
        /* One that goes on when the pack is too hot. It must still see a charge end. */
        {"'Current': -30, 'DischargeCurrentLimit': 0", true},
        {"'Current': 0, 'DischargeCurrentLimit': 0", true},
        {"'Current': 10, 'DischargeCurrentLimit': 0", false},
        {"'Faults': ['cell_undervoltage'], 'DischargeCurrentLimit': 0", true},
        {"'Current': 0", false},
        /* A surge, while the low cell is in a member that stands aside. Then the bank runs out. */
        {"'Current': -200, 'CellVoltages': [2.6, 3.2], 'Packs': ['a', 'b'], 'OnlinePacks': ['a', "
         "'b']",
         false},
        {"'Current': -60, 'DischargeCurrentLimit': 40, 'CellVoltages': [2.9, 3.2], 'Packs': ['a'], "
         "'ChargeRequested': true",
         true},
    };
    struct battery battery = battery_unknown(NAN);

    for (size_t i = 0; i < ARRAY_SIZE(steps); i++) {
        update(&battery, "%s", steps[i].pack);
        assert_sends(PROFILE_PYLONTECH, &battery, steps[i].empty ? "355#0000" : "355#4600");
        assert_sends(PROFILE_SOL_ARK, &battery, steps[i].empty ? "355#0000" : "355#4600");
        assert_sends(PROFILE_VICTRON, &battery, "355#4600");
        assert_sends(PROFILE_SMA, &battery, battery.charge_requested ? "355#0500" : "355#4600");
    }
}

static void an_inverter_that_overcharges_a_cell_is_told_that_the_battery_is_full(void **state) {
    static const struct {
        double current_a, limit_a, cell_v;
        const char *warnings;
        bool full;
    } steps[] = {
        /* An obedient one that lags a falling limit, and any far from the top. */
        {30, 20, 3.56, "", false},
        {40, 5, 3.35, "", false},
        /* One that goes on, until the cell has relaxed, or the house draws on it. */
        {40, 15, 3.56, "", true},
        {0, 10, 3.54, "", true},
        {0, 30, 3.48, "", false},
        {0.8, 0, 3.62, "'cell_overvoltage'", true},
        {-5, 10, 3.5, "", false},
    };
    struct battery battery = battery_unknown(NAN);

    for (size_t i = 0; i < ARRAY_SIZE(steps); i++) {
        update(&battery,
               "'RatedChargeCurrent': 50, 'ChargeVoltageLimit': 54.4, 'Current': %g,"
               "'ChargeCurrentLimit': %g, 'CellVoltages': [%g], 'Warnings': [%s]",
               steps[i].current_a, steps[i].limit_a, steps[i].cell_v, steps[i].warnings);
        assert_sends(PROFILE_PYLONTECH, &battery, steps[i].full ? "355#6400" : "355#4600");
        assert_sends(PROFILE_VICTRON, &battery, "355#4600");
    }
}

struct timing {
    usec_t least_gap, longest_without_limits;
    size_t longest_burst;
};

/* A minute of ticks that come up to 3 ms late. */
static struct timing run_a_minute(enum profile profile, bool restarting) {
    struct battery battery = battery_unknown(NAN);
    struct pace pace = {profile};
    struct timing timing = {.least_gap = HOURS(1)};
    usec_t frame_at = 0, limits_at = HOURS(1);

    update(&battery, "'Current': 1");
    for (usec_t tick = 0; tick < SECONDS(60) / PACE_TICK; tick++) {
        struct can_frame frames[FRAMES_MAX];
        usec_t now = HOURS(1) + tick * PACE_TICK + tick * 7919 % MSEC(3);

        if (restarting && tick % 7 == 0)
            pace_restart(&pace);
        if (now > limits_at + timing.longest_without_limits)
            timing.longest_without_limits = now - limits_at;

        size_t count = pace_take(&pace, &battery, now, frames);
        if (count == 0)
            continue;
        if (count > timing.longest_burst)
            timing.longest_burst = count;
        if (now - frame_at < timing.least_gap)
            timing.least_gap = now - frame_at;
        frame_at = now;
        if (frames[0].can_id == 0x351)
            limits_at = now;
    }
    return timing;
}

static void frames_are_spaced_as_the_inverter_needs(void **state) {
    for (int restarting = 0; restarting <= 1; restarting++) {
        struct timing sma = run_a_minute(PROFILE_SMA, restarting);

        assert_int_equal(sma.longest_burst, 1);
        assert_true(sma.least_gap >= MSEC(200));
    }
    for (enum profile profile = 0; profile < PROFILE_COUNT; profile++) {
        struct timing timing = run_a_minute(profile, false);

        /* Linux queues ten frames for a CAN interface. */
        assert_in_range(timing.longest_burst, 1, 10);
        assert_in_range(timing.longest_without_limits, MSEC(950),
                        profile == PROFILE_SMA ? MSEC(1300) : MSEC(1050));
    }
}

static void nothing_is_sent_while_bmsd_starts(void **state) {
    struct battery battery = battery_unknown(NAN);
    struct can_frame frames[FRAMES_MAX];
    struct pace pace = {PROFILE_PYLONTECH};

    update(&battery, "'State': 'starting', 'Voltage': null");
    assert_int_equal(pace_take(&pace, &battery, SECONDS(1), frames), 0);
    update(&battery, "'State': 'starting', 'ChargeCurrentLimit': 0");
    assert_int_equal(pace_take(&pace, &battery, SECONDS(2), frames), 0);
    update(&battery, "'State': 'offline', 'Voltage': null");
    assert_true(pace_take(&pace, &battery, SECONDS(3), frames) > 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_battery_that_serves_one_way_raises_no_alarm),
        cmocka_unit_test(an_sma_gets_a_floor_that_it_takes),
        cmocka_unit_test(no_voltage_is_stated_before_it_is_known),
        cmocka_unit_test(nothing_is_sent_while_bmsd_starts),
        cmocka_unit_test(only_a_full_battery_is_at_100_percent),
        cmocka_unit_test(a_charge_is_asked_for_in_each_protocols_way),
        cmocka_unit_test(an_inverter_that_ignores_the_limit_is_told_that_the_battery_is_empty),
        cmocka_unit_test(an_inverter_that_overcharges_a_cell_is_told_that_the_battery_is_full),
        cmocka_unit_test(frames_are_spaced_as_the_inverter_needs),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
