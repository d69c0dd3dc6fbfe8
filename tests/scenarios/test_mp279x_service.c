/* What an operator can ask of an MP2791 or MP2797: GPIOs, raw writes, locks and stores. */
#include "rig.h"

static void the_gpios_read_and_drive(void **state) {
    struct rig *rig = *state;
    struct job job = {job_set_gpio, .name = "gpiohv1", .value = 1};
    struct afe_extras extras;

    rig_boot(rig, "[afe]\ngpio1 = analog\ngpio2 = input\ngpiohv1 = low");
    rig_set(rig, "afe.gpio.1 1.234");
    rig_set(rig, "afe.gpio.2 low");
    assert_string_equal(rig_get(rig, "afe.gpio.hv").text, "low");
    assert_int_equal(rig_job(rig, &job), 0);
    rig_kill(rig);
    rig_start(rig);
    rig_run(rig, SECONDS(2));
    assert_string_equal(rig_get(rig, "afe.gpio.hv").text, "high");

    supervisor_extras(rig->supervisor, &extras);
    assert_near(extras.gpios[0].value, 1.234, 0.0002);
    assert_near(extras.gpios[1].value, 0, 0);
    assert_near(extras.gpios[2].value, 1, 0);
    snprintf(job.name, sizeof(job.name), "gpio2");
    assert_int_equal(rig_job(rig, &job), -EINVAL);
}

static void a_raw_write_cannot_undo_a_protection(void **state) {
    static const uint16_t refused[][2] = {{0x35, 0},   {0x39, 0xff},   {0x05, 0},
                                          {0xb8, 0x8}, {0xb9, 0xa5b6}, {0xad, 1}};
    struct rig *rig = *state;
    struct job job = {job_write_register, .address = 0x59, .value = 0xe0};

    rig_boot(rig, "");
    assert_int_equal(rig_job(rig, &job), 0);
    assert_int_equal(rig_peek(rig, 0x59), 0xe0);
    for (size_t i = 0; i < ARRAY_SIZE(refused); i++) {
        job.address = refused[i][0];
        job.value = refused[i][1];
        assert_int_equal(rig_job(rig, &job), -EPERM);
    }
}

static int act(struct rig *rig, struct job *job, int (*run)(struct supervisor *, struct job *),
               const char *name) {
    *job = (struct job){run};
    snprintf(job->name, sizeof(job->name), "%s", name);
    return rig_job(rig, job);
}

static void the_mtp_takes_three_stores(void **state) {
    struct rig *rig = *state;
    struct job job;

    rig_boot(rig, "");
    rig_set(rig, "afe.programming_voltage on");
    for (int left = 3; left > 0; left--) {
        assert_int_equal(act(rig, &job, job_preview_act, "store"), 0);
        assert_int_equal(job.result.preview.writes_left, left);
        assert_contains(job.result.preview.text, "cell_overvoltage             4.277 V");
        assert_int_equal(atoi(rig_get(rig, "afe.mtp_stores").text), 3 - left);
        assert_int_equal(act(rig, &job, job_commit_act, "store"), 0);
        assert_int_equal(rig_peek(rig, 0xb9), 0);
    }
    assert_int_equal(act(rig, &job, job_commit_act, "store"), -EPERM);
    rig_kill(rig);
    rig_set(rig, "reset afe");
    assert_int_equal(rig_peek(rig, 0x39) & 0xff, 219);
}

static void a_store_without_7_5_v_says_so(void **state) {
    struct rig *rig = *state;
    struct job job;

    rig->may_violate = true; /* the host cannot see the voltage */
    rig_boot(rig, "");
    assert_int_equal(act(rig, &job, job_commit_act, "store"), -EIO);
    assert_contains(job.error.text, "7.5 V");
}

static void a_store_is_refused_beside_a_shutdown_gpio(void **state) {
    struct rig *rig = *state;
    struct job job;

    rig_boot(rig, rig->variant->to_ship);
    assert_int_equal(act(rig, &job, job_commit_act, "store"), -EPERM);
    assert_contains(job.error.text, "shutdown_gpio");
}

static void shipping_needs_the_shutdown_gpio(void **state) {
    struct error error;

    rig_boot(*state, "");
    assert_int_equal(rig_set_mode(*state, MODE_SHIP, &error), -EOPNOTSUPP);
    assert_contains(error.text, "shutdown_gpio");
    assert_int_equal(rig_closed(*state), BOTH);
}

static void locked_levels_hold_and_a_config_that_differs_is_named(void **state) {
    struct rig *rig = *state;
    struct job job;

    rig_boot(rig, "");
    assert_int_equal(act(rig, &job, job_commit_act, "lock"), 0);
    assert_int_equal(act(rig, &job, job_commit_act, "store"), -EPERM);
    rig_set(rig, "cell.3 2.4");
    rig_run(rig, SECONDS(10));
    assert_int_equal(rig_closed(rig), CHARGE);
    rig_set(rig, "cell.3 auto");
    rig_await(rig, rig_closed(rig) == BOTH, SECONDS(4));

    rig_reload(rig, "[cell_overvoltage]\ntrip_v = 4.1");
    rig_await(rig, rig_closed(rig) == 0, SECONDS(8));
    assert_contains(rig_trip(rig, FAULT_AFE_FAILURE)->detail, "register 0x39");
    rig_set(rig, "reset afe");
    rig_await(rig, rig_closed(rig) == BOTH, SECONDS(10));
}

static void no_lock_bit_is_ever_stored(void **state) {
    struct rig *rig = *state;
    struct job job;

    rig_boot(rig, "");
    rig_set(rig, "afe.programming_voltage on");
    /* Stored, this would hold CELL_OV_FAULT_EN and CELL_UV_FAULT_EN at their reset value, off. */
    rig_set(rig, "afe.register.0xab 0x0010");
    assert_int_equal(act(rig, &job, job_commit_act, "store"), -EPERM);
    rig_run(rig, SECONDS(1));
    assert_string_equal(rig_get(rig, "afe.mtp_stores").text, "0");
}

static void a_store_that_is_cut_short_leaves_no_access_code(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    rig_set(rig, "afe.programming_voltage on");
    struct job job = {job_commit_act, .name = "store"};
    assert_int_equal(job_commit_act(rig->supervisor, &job), -EAGAIN);
    rig_reload(rig, "");
    rig_run(rig, SECONDS(2));
    assert_string_equal(rig_get(rig, "afe.mtp_stores").text, "1");
    assert_int_equal(rig_peek(rig, 0xb9), 0);
}

static void a_chip_that_other_firmware_locked_is_named(void **state) {
    struct rig *rig = *state;

    rig_build(rig, "");
    rig_set(rig, "afe.register.0xae 0x0003"); /* recovery bits in both 0x60 and 0x61 */
    rig_start(rig);
    rig_await(rig, rig_fault(rig, FAULT_AFE_FAILURE), SECONDS(8));
    assert_contains(rig_trip(rig, FAULT_AFE_FAILURE)->detail, "locked");
    assert_int_equal(rig_closed(rig), 0);
    rig_set(rig, "reset afe");
    rig_await(rig, rig_closed(rig) == BOTH, SECONDS(10));
}

int main(void) {
    static const char *const names[] = {"mp279", NULL};
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_gpios_read_and_drive),
        cmocka_unit_test(a_raw_write_cannot_undo_a_protection),
        cmocka_unit_test(the_mtp_takes_three_stores),
        cmocka_unit_test(a_store_without_7_5_v_says_so),
        cmocka_unit_test(a_store_is_refused_beside_a_shutdown_gpio),
        cmocka_unit_test(shipping_needs_the_shutdown_gpio),
        cmocka_unit_test(locked_levels_hold_and_a_config_that_differs_is_named),
        cmocka_unit_test(no_lock_bit_is_ever_stored),
        cmocka_unit_test(a_store_that_is_cut_short_leaves_no_access_code),
        cmocka_unit_test(a_chip_that_other_firmware_locked_is_named),
    };

    return rig_main(tests, ARRAY_SIZE(tests), names);
}
