/* The TPB76016 driver when a reset, a bus error or a failed line comes at the worst moment. */
#include "rig.h"

#define OFF_PINS                                                                                   \
    "[afe]\ncharge_off_gpio = /dev/gpiochip0:18\ndischarge_off_gpio = /dev/gpiochip0:19\n"
#define WRITE_COMMAND 0xc0 /* the model's default */

struct mishap {
    struct link_ops ops; /* first, so that a link leads here */
    const struct link_ops *real;
    struct rig *rig;
    unsigned address; /* the first write to it meets a reset, vanishes, or times out */
    bool resets, vanishes, happened, lines_fail;
};

static int spi(struct link *link, const uint8_t *out, uint8_t *in, size_t length) {
    struct mishap *mishap = (struct mishap *)link->ops;

    if (!mishap->happened && out[0] == WRITE_COMMAND && out[1] == mishap->address) {
        mishap->happened = true;
        if (mishap->vanishes)
            return 0;
        if (!mishap->resets)
            return -ETIMEDOUT;
        rig_set(mishap->rig, "reset afe");
    }
    return mishap->real->spi(link, out, in, length);
}

static int set_pin(struct link *link, unsigned pin, bool active) {
    const struct mishap *mishap = (const struct mishap *)link->ops;

    return mishap->lines_fail ? -EIO : mishap->real->set_pin(link, pin, active);
}

static void arrange(struct mishap *mishap, struct rig *rig) {
    mishap->rig = rig;
    mishap->real = rig->afe.link.ops;
    mishap->ops = *mishap->real;
    mishap->ops.spi = spi;
    mishap->ops.set_pin = set_pin;
    rig->afe.link.ops = &mishap->ops;
}

/* The reset level of 3.9 V lies below a full cell's voltage, and a host that the pack feeds dies of
 * the reset. */
static void reset_and_die_at_the_write_of(struct rig *rig, unsigned address) {
    struct mishap mishap = {.address = address, .resets = true};

    rig_needs(rig, VOLTAGE_BACKSTOPS);
    rig_build(rig, "[afe]\nfuse = blow_automatically\nfuse_cell_v = 4.45\nfuse_temperature_c = 85");
    rig_set_cells(rig, 4.1);
    rig_start(rig);
    arrange(&mishap, rig);
    rig_await(rig, mishap.happened, SECONDS(1));
    rig_kill(rig);
    rig_run(rig, MINUTES(1));
    assert_int_equal(rig_peek(rig, 0xb9), 0);

    rig_start(rig);
    rig_set(rig, "demand -1");
    rig_await(rig, rig_current_a(rig) < 0, SECONDS(15));
    assert_int_equal(rig_peek(rig, 0x7a), 0x45); /* PF_EN, and 5 x 4 s */
    assert_int_equal(rig_peek(rig, 0x7b), 103);  /* 4.45 V rounds up to 3795.2 + 103 x 6.4 mV */
}

static void a_reset_among_the_settings_spares_the_fuse(void **state) {
    reset_and_die_at_the_write_of(*state, 0xb2);
}

static void a_reset_as_pf_en_is_set_spares_the_fuse(void **state) {
    reset_and_die_at_the_write_of(*state, 0x7a);
}

static void an_act_that_has_failed_does_not_blow_the_fuse_later(void **state) {
    struct rig *rig = *state;
    struct mishap mishap = {.address = 0x80};
    struct job act = {job_commit_act, .name = "fuse"};

    rig_boot(rig, "[afe]\nfuse = blow_by_hand");
    rig_set(rig, "demand -1");
    arrange(&mishap, rig);
    assert_int_equal(rig_job(rig, &act), -ETIMEDOUT);
    rig_run(rig, SECONDS(10));
    assert_near(rig_current_a(rig), -1, 0);
    assert_contains(act.error.text, "check the fuse");
}

static void failed_off_lines_leave_the_registers_in_charge(void **state) {
    struct rig *rig = *state;
    struct mishap mishap = {.lines_fail = true};

    rig_boot(rig, OFF_PINS);
    arrange(&mishap, rig);
    rig_run(rig, SECONDS(5));
    rig_set(rig, "temperature -7");
    rig_await(rig, rig_closed(rig) == DISCHARGE, SECONDS(4));
    assert_int_equal(rig->core->faults, FAULT_BIT(FAULT_CHARGE_UNDERTEMPERATURE));
    assert_int_equal(rig_load_drops(rig), 0);
}

static void shared_control_opens_both_once_a_failed_line_is_needed(void **state) {
    struct rig *rig = *state;
    struct mishap mishap = {.lines_fail = true};

    rig_needs(rig, VOLTAGE_BACKSTOPS);
    rig_build(rig, OFF_PINS);
    rig_set(rig, "afe.register_control reg_ctrl");
    rig_start(rig);
    rig_await(rig, rig_closed(rig) == BOTH, SECONDS(5));
    arrange(&mishap, rig);
    rig_run(rig, SECONDS(10));
    assert_int_equal(rig_closed(rig), BOTH);

    rig_enable(rig, CHARGE, false);
    assert_int_equal(rig_closed(rig), 0);
    rig_await(rig, rig_fault(rig, FAULT_AFE_FAILURE), SECONDS(8));
    assert_contains(rig_trip(rig, FAULT_AFE_FAILURE)->detail, "cannot be driven");

    mishap.lines_fail = false;
    rig_await(rig, rig_closed(rig) == DISCHARGE, MINUTES(1));
}

/* Its resistor is not made to carry the load for long. */
static void a_short_is_released_though_the_first_try_is_lost(void **state) {
    struct rig *rig = *state;
    struct mishap mishap = {.address = 0x8a, .vanishes = true}; /* CLR_CUR is there */

    rig_boot(rig, "");
    rig_set(rig, "demand -400");
    rig_await(rig, rig_fault(rig, FAULT_DISCHARGE_SHORT_CIRCUIT), SECONDS(1));
    rig_set(rig, "demand -10");
    rig_run(rig, SECONDS(2));
    arrange(&mishap, rig);
    rig_await(rig, rig_closed(rig) == BOTH, SECONDS(15));
    assert_true(mishap.happened);
    rig_kill(rig);
}

static void an_orderly_stop_ends_a_predischarge(void **state) {
    struct rig *rig = *state;

    rig_build(rig, "[afe]\npredischarge_s = 4");
    rig_start(rig);
    rig_await(rig, rig_peek(rig, 0x92) == 0x06, SECONDS(3));
    supervisor_stop(rig->supervisor);
    rig_kill(rig);
    assert_int_equal(rig_peek(rig, 0x92), 0x04);
}

int main(void) {
    static const char *const names[] = {"tpb76016", NULL};
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_reset_among_the_settings_spares_the_fuse),
        cmocka_unit_test(a_reset_as_pf_en_is_set_spares_the_fuse),
        cmocka_unit_test(an_act_that_has_failed_does_not_blow_the_fuse_later),
        cmocka_unit_test(failed_off_lines_leave_the_registers_in_charge),
        cmocka_unit_test(shared_control_opens_both_once_a_failed_line_is_needed),
        cmocka_unit_test(a_short_is_released_though_the_first_try_is_lost),
        cmocka_unit_test(an_orderly_stop_ends_a_predischarge),
    };

    return rig_main(tests, ARRAY_SIZE(tests), names);
}
