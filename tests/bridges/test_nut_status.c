/* ups.status on a virtual clock, with the default settings. */
#include "check.h"
#include "status.h"

#define HEALTHY                                                                                    \
    "{'Chemistry': 'nmc', 'CellCount': 14, 'Capacity': 20, 'DischargeVoltageLimit': 40.6,"         \
    "'Valid': true, 'Mode': 'active', 'DischargeEnabled': true, 'DischargeSwitch': true,"          \
    "'Voltage': 53, 'CellVoltages': [3.8, 3.8], 'StateOfCharge': 60, 'StateOfHealth': 100}"
#define ON_MAINS "{'Mains': 'online', 'State': 'idle', 'Current': 0, 'TimeToEmpty': null}"
#define ON_BATTERY                                                                                 \
    "{'Mains': 'offline', 'State': 'discharging', 'Current': -5, 'TimeToEmpty': 8000}"

struct bench {
    struct settings settings;
    struct client_pack pack, other;
    struct supply supply;
    struct status status;
    bool returning;
    usec_t now;
    char text[64];
};

/* Takes JSON with single quotes. */
static void change(struct client_pack *pack, const char *properties) {
    _cleanup_free_ char *text = strdup(properties);

    for (char *quote = text; (quote = strchr(quote, '\''));)
        *quote = '"';
    assert_int_equal(json_object_update_new(json_object_get(pack->interfaces, "Pack"),
                                            json_loads(text, 0, NULL)),
                     0);
}

static const char *after(struct bench *bench, double seconds, const char *properties) {
    change(&bench->pack, properties);
    for (usec_t end = bench->now + MSEC(1000 * seconds); bench->now < end; bench->now += MSEC(100))
        status_update(&bench->status, &bench->supply, &bench->settings, bench->returning,
                      bench->now);
    status_format(&bench->status, bench->text, sizeof(bench->text));
    return bench->text;
}

static int set_up(void **state) {
    struct bench *bench = *state = calloc(1, sizeof(*bench));
    struct ini_file empty = {0};
    struct error error;

    bench->pack.interfaces = json_pack("{s{} s{}}", "Pack", "Afe");
    change(&bench->pack, HEALTHY);
    change(&bench->pack, ON_MAINS);
    bench->other.interfaces = json_deep_copy(bench->pack.interfaces);
    bench->supply = (struct supply){&bench->pack, {&bench->pack, &bench->other}, 1, true};
    status_init(&bench->status, false, 0);
    return keys_read((struct key_table){"nut", settings_keys, &bench->settings}, &empty, &error);
}

static int tear_down(void **state) {
    struct bench *bench = *state;

    json_decref(bench->pack.interfaces);
    json_decref(bench->other.interfaces);
    free(bench);
    return 0;
}

static void a_sag_is_not_a_low_battery_but_a_real_low_is(void **state) {
    assert_string_equal(after(*state, 1, ON_BATTERY), "OB DISCHRG");
    for (int i = 0; i < 10; i++) {
        assert_string_equal(after(*state, 2, "{'CellVoltages': [3.8, 3.1], 'TimeToEmpty': 60}"),
                            "OB DISCHRG");
        after(*state, 1, "{'CellVoltages': [3.8, 3.7], 'TimeToEmpty': 8000}");
    }
    assert_string_equal(after(*state, 6, "{'CellVoltages': [3.8, 3.1]}"), "OB LB DISCHRG");
}

static void each_cause_of_a_low_battery_is_enough(void **state) {
    static const char *const causes[] = {
        "{'StateOfCharge': 20}",
        "{'TimeToEmpty': 300}",
        "{'CellVoltages': [3.2, 3.8]}",
        "{'CellVoltages': [null, null], 'Voltage': 44}",
        "{'DischargeVoltageLimit': 49, 'CellVoltages': [3.55, 3.8]}",
        "{'Warnings': ['discharge_overtemperature']}",
    };

    for (size_t i = 0; i < ARRAY_SIZE(causes); i++) {
        after(*state, 1, HEALTHY);
        assert_string_equal(after(*state, 1, ON_MAINS), "OL");
        after(*state, 1, ON_BATTERY);
        assert_contains(after(*state, 6, causes[i]), "OB LB");
    }
}

static void the_plateau_of_lifepo4_is_not_low(void **state) {
    after(*state, 1, ON_BATTERY);
    assert_string_equal(after(*state, 60,
                              "{'Chemistry': 'lfp', 'DischargeVoltageLimit': 36.4, 'Voltage': 43,"
                              "'CellVoltages': [3.05, 3.1], 'StateOfCharge': null}"),
                        "OB DISCHRG");
    assert_string_equal(after(*state, 6, "{'CellVoltages': [2.89, 3.1]}"), "OB LB DISCHRG");
}

static void a_low_battery_outlasts_the_rebound_of_its_cells(void **state) {
    after(*state, 1, ON_BATTERY);
    after(*state, 6, "{'CellVoltages': [3.1, 3.4]}");
    assert_string_equal(after(*state, 60, "{'CellVoltages': [3.4, 3.5]}"), "OB LB DISCHRG");
    assert_string_equal(after(*state, 1, "{'Mains': 'online', 'State': 'charging'}"), "OL CHRG");
}

static void a_bank_is_low_only_when_no_pack_can_carry_on(void **state) {
    struct bench *bench = *state;

    bench->supply.count = 2;
    after(bench, 1, ON_BATTERY);
    assert_string_equal(after(bench, 60, "{'CellVoltages': [3.1, 3.8]}"), "OB DISCHRG");
    change(&bench->other, "{'DischargeSwitch': false}");
    assert_string_equal(after(bench, 6, "{}"), "OB LB DISCHRG");
}

static void unknown_mains_gives_no_false_all_clear(void **state) {
    assert_string_equal(after(*state, 1, "{'Mains': 'unknown'}"), "OL");
    assert_string_equal(after(*state, 1, "{'State': 'discharging'}"), "OB DISCHRG");
    assert_string_equal(after(*state, 1, "{'State': 'idle'}"), "OB");
    assert_string_equal(after(*state, 1, "{'Mains': 'online'}"), "OL");
}

static void a_fault_does_not_hide_the_current(void **state) {
    assert_string_equal(after(*state, 1,
                              "{'Mains': 'unknown', 'State': 'fault', 'Current': -5,"
                              "'Faults': ['charge_undertemperature']}"),
                        "ALARM OB DISCHRG");
}

static void a_host_on_the_mains_is_not_told_that_it_is_off(void **state) {
    struct bench *bench = *state;

    assert_string_equal(
        after(bench, 1, "{'DischargeSwitch': false, 'Faults': ['cell_undervoltage']}"), "ALARM OL");
    assert_string_equal(after(bench, 1, "{'DischargeEnabled': false, 'Faults': []}"), "OL OFF");
    bench->returning = true;
    assert_string_equal(after(bench, 1, "{}"), "OL");
}

static void wear_and_overload_have_their_words(void **state) {
    assert_string_equal(
        after(*state, 1, "{'StateOfHealth': 65, 'Warnings': ['discharge_overcurrent']}"),
        "ALARM OL RB OVER");
}

static void data_turn_stale_at_once_on_mains_and_after_a_grace_on_battery(void **state) {
    struct bench *bench = *state;

    after(bench, 1, ON_MAINS);
    bench->supply.current = false;
    after(bench, 0.1, "{}");
    assert_int_equal(bench->status.freshness, DATA_STALE);

    bench->supply.current = true;
    after(bench, 1, ON_BATTERY);
    bench->supply.current = false;
    assert_string_equal(after(bench, 4, "{}"), "ALARM OB");
    assert_int_equal(bench->status.freshness, DATA_LAPSED);
    after(bench, 2, "{}");
    assert_int_equal(bench->status.freshness, DATA_STALE);
}

#define story(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void) {
    const struct CMUnitTest tests[] = {
        story(a_sag_is_not_a_low_battery_but_a_real_low_is),
        story(each_cause_of_a_low_battery_is_enough),
        story(the_plateau_of_lifepo4_is_not_low),
        story(a_low_battery_outlasts_the_rebound_of_its_cells),
        story(a_bank_is_low_only_when_no_pack_can_carry_on),
        story(unknown_mains_gives_no_false_all_clear),
        story(a_fault_does_not_hide_the_current),
        story(a_host_on_the_mains_is_not_told_that_it_is_off),
        story(wear_and_overload_have_their_words),
        story(data_turn_stale_at_once_on_mains_and_after_a_grace_on_battery),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
