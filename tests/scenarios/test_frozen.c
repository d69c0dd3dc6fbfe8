/* A chip that answers, but has stopped converting. */
#include "rig.h"

static void frozen_readings_are_noticed_within_three_cycles(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    rig_set(rig, "bus frozen");
    rig_await(rig, !core_valid(rig->core), MSEC(1700));
    rig_set(rig, "bus ok");
    rig_await(rig, core_valid(rig->core), SECONDS(1));
    rig_run(rig, SECONDS(10));
    assert_int_equal(rig_load_drops(rig), 0);
}

static void a_thaw_at_any_moment_shows_no_old_reading(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    for (unsigned ms = 0; ms < 500; ms += 25) {
        rig_set(rig, "demand -20");
        rig_run(rig, SECONDS(2));
        rig_set(rig, "bus frozen");
        rig_await(rig, !core_valid(rig->core), SECONDS(2));
        rig_set(rig, "demand -2");
        rig_end_cycle(rig);
        rig_run(rig, MSEC(ms));
        rig_set(rig, "bus ok");
        rig_await(rig, core_valid(rig->core), SECONDS(2));
        assert_near(rig->core->readings.current_a, -2, 0.1);
    }
}

static void a_restart_closes_nothing_on_a_frozen_chip(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    rig_set(rig, "bus frozen");
    rig_await(rig, rig_closed(rig) == 0, SECONDS(8));
    rig_kill(rig);
    rig_start(rig);
    rig_await(rig, core_valid(rig->core) || rig_closed(rig) || rig_fault(rig, FAULT_AFE_FAILURE),
              SECONDS(10));
    assert_false(core_valid(rig->core));
    assert_int_equal(rig_closed(rig), 0);

    rig_set(rig, "bus ok");
    rig_await(rig, rig_closed(rig) == BOTH, SECONDS(15));
}

static void a_frozen_chip_that_resets_shows_no_empty_cells(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    rig_set(rig, "bus frozen");
    rig_set(rig, "reset afe");
    for (unsigned step = 0; step < 1000; step++) {
        rig_run(rig, MSEC(10));
        assert_false(rig->core->readings.cell_v[0] < 3);
    }
}

static void a_chip_that_froze_behind_a_dead_bus_shows_no_old_reading(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    for (unsigned ms = 0; ms < 500; ms += 5) {
        rig_set(rig, "bus ok");
        rig_await(rig, core_valid(rig->core) && !rig->core->faults, SECONDS(10));
        rig_run(rig, SECONDS(2));
        rig_end_cycle(rig);
        rig_run(rig, MSEC(ms));
        rig_set(rig, "bus dead");
        rig_await(rig, !core_valid(rig->core), SECONDS(2));
        rig_set(rig, "bus frozen");
        rig_await(rig, core_valid(rig->core) || rig->core->status.failure[0], SECONDS(4));
        assert_false(core_valid(rig->core));
    }
}

static void a_quiet_pack_is_not_taken_for_a_frozen_one(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    rig_set(rig, "noise off");
    rig->event_count = 0;
    for (unsigned i = 0; i < 600; i++) {
        rig_run(rig, MSEC(500));
        assert_true(core_valid(rig->core));
        assert_near(rig->core->readings.cell_v[0], sim_board_cell_v(rig->board, 1), 0.0002);
        assert_near(rig->core->readings.current_a, 0, 0.009);
    }
    assert_int_equal(rig->event_count, 0);
}

/* bmsd tests a TPB76016's converter by shifting it four counts, in register 0x42. */
static void a_step_that_cancels_the_test_of_a_converter_is_no_failure(void **state) {
    struct rig *rig = *state;

    if (!strstr(rig->variant->name, "tpb76016"))
        skip();
    rig_boot(rig, "");
    rig_set(rig, "noise off");
    rig_run(rig, SECONDS(5));
    rig->event_count = 0;
    while (rig_peek(rig, 0x42) != 0)
        rig_step(rig, rig_now(rig) + MSEC(1));
    for (usec_t end = rig_now(rig) + SECONDS(10); rig_peek(rig, 0x42) != 4;) {
        assert_true(rig_now(rig) < end);
        rig_step(rig, rig_now(rig) + MSEC(1));
    }
    rig_set(rig, "afe.current_offset_uv -16");
    rig_run(rig, SECONDS(10));
    assert_int_equal(rig->event_count, 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(frozen_readings_are_noticed_within_three_cycles),
        cmocka_unit_test(a_thaw_at_any_moment_shows_no_old_reading),
        cmocka_unit_test(a_restart_closes_nothing_on_a_frozen_chip),
        cmocka_unit_test(a_frozen_chip_that_resets_shows_no_empty_cells),
        cmocka_unit_test(a_chip_that_froze_behind_a_dead_bus_shows_no_old_reading),
        cmocka_unit_test(a_quiet_pack_is_not_taken_for_a_frozen_one),
        cmocka_unit_test(a_step_that_cancels_the_test_of_a_converter_is_no_failure),
    };

    return rig_main(tests, ARRAY_SIZE(tests), NULL);
}
