/* What the gauge makes of its feed. By default it has 16 cells of 2.5 Ah and a period of 4 s. */
#include "bench.h"

static void feed(struct bench *bench, double cell_v, double current_a) {
    for (unsigned i = 0; i < 16; i++) {
        put(bench, 0x0000 + 2 * i, 2, lround(cell_v * 1e4));
        put(bench, 0x0022 + 4 * i, 4, lround(current_a * 1e3));
    }
    put(bench, 0x0020, 2, lround(16 * cell_v / 2e-3));
    put(bench, 0x0062, 4, lround(current_a * 1e3));
    put(bench, 0x0066, 4, lround(current_a * 4 / 0.0005e-3));
    put(bench, 0x006A, 2, 2500);
}

static void execute(struct bench *bench, unsigned periods) {
    while (periods-- > 0) {
        put(bench, 0x7FFE, 1, 1);
        pass(bench, SECONDS(4));
    }
}

static double cell_percent(struct bench *bench, unsigned cell) {
    return take(bench, 0x05A7 + cell, 1) * 0.4;
}

static void an_execution_takes_time_and_raises_irq(void **state) {
    struct bench *bench = *state;

    put(bench, 0x7FFE, 1, 1);
    assert_int_equal(take(bench, 0x0F00, 1), 1);
    put(bench, 0x0000, 2, 1);
    expect_violation(bench, "FG_EXE_FLAG");
    pass(bench, sim_mpf4279x.next_event(bench->chip) - bench->now);
    assert_true(sim_mpf4279x.drive(bench->chip).pins_high & BIT(IRQ));
    assert_int_equal(take(bench, 0x0F00, 1), 0);
    assert_false(sim_mpf4279x.drive(bench->chip).pins_high & BIT(IRQ));
    assert_true(sim_mpf4279x.next_event(bench->chip) == USEC_NEVER);

    set_key(bench, "state", "stuck");
    execute(bench, 3);
    assert_int_equal(take(bench, 0x071D, 4), 1);
    set_key(bench, "state", "silent");
    assert_int_equal(probe(bench), -ENXIO);
}

static void six_minutes_at_1c_take_a_tenth(void **state) {
    struct bench *bench = *state;

    feed(bench, 3.9, 0);
    execute(bench, 1);
    double before = cell_percent(bench, 1);
    feed(bench, 3.7, -2.5);
    execute(bench, 90);
    assert_near(before - cell_percent(bench, 1), 10, 0.5);
    expect_key(bench, "fed.charge_ah", "-0.25");
    expect_key(bench, "fed.current.16", "-2.5");
    assert_int_equal(take(bench, 0x071C, 1), 1);
    assert_near(take(bench, 0x070C, 4) * 1e-4, 16 * 3.7 * 2.5, 0.01);
    assert_near(take(bench, 0x0575, 2),
                (cell_percent(bench, 1) - take(bench, 0x0564, 1) * 0.4) * 36, 30);

    set_key(bench, "ccrdg", "current");
    execute(bench, 90);
    expect_key(bench, "fed.charge_ah", "-1.25");
}

static void the_odd_cells_limit_the_pack(void **state) {
    struct bench *bench = *state;

    feed(bench, 3.7, 0);
    put(bench, 0x0004, 2, 30000);
    put(bench, 0x000C, 2, 41900);
    execute(bench, 1);
    assert_int_equal(take(bench, 0x05A5, 2), 0);
    assert_int_equal(take(bench, 0x0574, 1), 3);
    assert_int_equal(take(bench, 0x058C, 1), 7);
    assert_int_equal(take(bench, 0x0710, 4), 0);
    assert_int_equal(take(bench, 0x0714, 1), 3);
    assert_int_equal(take(bench, 0x071A, 1), 7);
    assert_int_equal(take(bench, 0x0C41, 1), 0x26);
}

static void frost_forbids_charging(void **state) {
    struct bench *bench = *state;

    feed(bench, 3.7, 0);
    execute(bench, 1);
    assert_near(take(bench, 0x0716, 4) * 1e-4, 16 * 3.7 * 4, 15);
    put(bench, 0x006A, 2, -500);
    execute(bench, 1);
    expect_key(bench, "fed.temperature.1", "-5");
    assert_int_equal(take(bench, 0x0716, 4), 0);
    assert_true(take(bench, 0x0710, 4) > 0);
}

static void the_voltage_corrects_all_but_a_balancing_cell(void **state) {
    struct bench *bench = *state;

    feed(bench, 4.2, 0);
    execute(bench, 1);
    feed(bench, 3.7, 0);
    put(bench, 0x0074, 2, BIT(1));
    execute(bench, 900);
    expect_key(bench, "fed.balancing", "2");
    assert_true(cell_percent(bench, 1) < 90);
    assert_near(cell_percent(bench, 2), 100, 0.1);
    assert_int_equal(take(bench, 0x0C42, 4), 60 << 16);
    assert_int_equal(take(bench, 0x0C78, 2), 1);
}

static void learned_values_die_with_power_and_can_be_written_back(void **state) {
    struct bench *bench = *state;

    set_key(bench, "health", "85");
    feed(bench, 3.7, -1);
    execute(bench, 900);
    assert_int_equal(take(bench, 0x0200, 4), 850000000);
    assert_int_equal(take(bench, 0x0280, 2), 500);

    set_key(bench, "power", "off");
    set_key(bench, "power", "on");
    pass(bench, MSEC(128));
    assert_int_equal(take(bench, 0x071D, 4), 0);
    assert_int_equal(take(bench, 0x0C8C, 2), 500);
    expect_key(bench, "health", "100");

    put(bench, 0x0300, 1, 1);
    put(bench, 0x0204, 4, 850000000);
    put(bench, 0x0280, 2, 500);
    put(bench, 0x0300, 1, 0);
    feed(bench, 3.7, 0);
    execute(bench, 1);
    assert_int_equal(take(bench, 0x0608, 4), 850000000);
    assert_int_equal(take(bench, 0x0590, 2), 500);

    put(bench, 0x0076, 2, 1);
    execute(bench, 1);
    assert_int_equal(take(bench, 0x0608, 4), 1000000000);
    assert_int_equal(take(bench, 0x0590, 2), 1250);
    assert_int_equal(take(bench, 0x0C8C, 2), 0);
}

static void leds_show_the_level_or_obey_the_host(void **state) {
    struct bench *bench = *state;

    feed(bench, 3.0, 0);
    set_key(bench, "soc_error", "60");
    execute(bench, 1);
    expect_key(bench, "soc", "60");
    set_key(bench, "button", "press");
    expect_key(bench, "leds", "1,2,3");
    pass(bench, SECONDS(5));
    expect_key(bench, "leds", "none");
    feed(bench, 3.1, 1);
    execute(bench, 1);
    expect_key(bench, "leds", "1,2,3");
    put(bench, 0x4000, 1, 0x81);
    expect_key(bench, "leds", "5");
}

static void the_42791_has_its_own_map(void **state) {
    struct bench *bench = *state;

    assert_int_equal(gauge_fit(bench, "mpf42791", 14, "[gauge]\ncrc = no\n"), 0);
    feed(bench, 4.2, 0);
    put(bench, 0x0076, 2, BIT(0));
    execute(bench, 1);
    expect_key(bench, "fed.ambient_temperature", "25");
    expect_key(bench, "fed.balancing", "1");
    assert_int_equal(take(bench, 0x05AC, 2), 50000);
    assert_int_equal(take(bench, 0x07BF, 4), 1);

    put(bench, 0x7FFD, 1, 1);
    put(bench, 0x1204, 1, 14);
    expect_violation(bench, "corrupted");
    execute(bench, 1);
    assert_int_equal(take(bench, 0x05AC, 2), 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        GAUGE_TEST(an_execution_takes_time_and_raises_irq),
        GAUGE_TEST(six_minutes_at_1c_take_a_tenth),
        GAUGE_TEST(the_odd_cells_limit_the_pack),
        GAUGE_TEST(frost_forbids_charging),
        GAUGE_TEST(the_voltage_corrects_all_but_a_balancing_cell),
        GAUGE_TEST(learned_values_die_with_power_and_can_be_written_back),
        GAUGE_TEST(leds_show_the_level_or_obey_the_host),
        GAUGE_TEST(the_42791_has_its_own_map),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
