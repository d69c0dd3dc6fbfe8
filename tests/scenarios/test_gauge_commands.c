/* What an operator can ask of a fuel gauge. */
#include "gauge_rig.h"

static struct gauge_answer done(struct rig *rig, enum gauge_verb verb, const char *argument) {
    struct gauge_answer answer;

    if (gauge_ask(rig, verb, argument, &answer) < 0)
        fail_msg("%s", answer.error.text);
    return answer;
}

static void refused(struct rig *rig, enum gauge_verb verb, const char *argument, int code,
                    const char *cause) {
    struct gauge_answer answer;

    assert_int_equal(gauge_ask(rig, verb, argument, &answer), code);
    assert_contains(answer.error.text, cause);
}

static void as_file(const struct gauge_answer *answer, const char *section, char text[8192]) {
    snprintf(text, 8192, "[%s]\n", section);
    for (unsigned i = 0; i < answer->request.count; i++)
        text_append(text, 8192, "%s = %.10g\n", answer->request.items[i].name,
                    answer->request.items[i].value);
}

static void leds_can_be_lit_and_handed_back(void **state) {
    struct rig *rig = *state;

    gauge_boot(rig, "");
    done(rig, GAUGE_SET_LEDS, "1,4");
    assert_string_equal(rig_get(rig, "gauge.leds").text, "1,4");
    refused(rig, GAUGE_SET_LEDS, "2,6", -EINVAL, "LEDs 1 to 5");
    refused(rig, GAUGE_SET_LEDS, "", -EINVAL, "LEDs 1 to 5");
    done(rig, GAUGE_SET_LEDS, "off");
    rig_set(rig, "gauge.button press");
    assert_string_equal(rig_get(rig, "gauge.leds").text, "none");
    done(rig, GAUGE_SET_LEDS, "auto");
    rig_set(rig, "gauge.button press");
    assert_string_equal(rig_get(rig, "gauge.leds").text, "1,2,3");

    gauge_scrap(rig);
    gauge_build(rig, "mpf42792", "");
    gauge_run_up(rig);
    refused(rig, GAUGE_SET_LEDS, "1", -EOPNOTSUPP, "has no LEDs");
}

static void the_log_tells_the_packs_history_until_it_is_erased(void **state) {
    struct rig *rig = *state;

    gauge_boot(rig, "");
    rig_set(rig, "cell.4 3.4");
    rig_set(rig, "temperature.2 41");
    rig_set(rig, "demand -17");
    rig_run(rig, SECONDS(10));
    rig_set(rig, "cell.4 auto");
    rig_set(rig, "demand 0");
    rig_run(rig, SECONDS(10));

    struct gauge_answer log = done(rig, GAUGE_READ_LOG, NULL);
    assert_near(gauge_item(&log, "vrdg_min_cell4"), 3.4, 0.005);
    assert_near(gauge_item(&log, "vrdg_dmax_idmin"), 4, 0);
    assert_near(gauge_item(&log, "trdg_max_ts2"), 41, 1);
    assert_near(gauge_item(&log, "irdg_max_dis"), 17, 0.2);
    assert_near(gauge_item(&log, "trdg_etime_abv60"), 0, 0);

    done(rig, GAUGE_ERASE, "log");
    log = done(rig, GAUGE_READ_LOG, NULL);
    assert_near(gauge_item(&log, "irdg_max_dis"), 0, 0.2);
}

static void an_export_shows_the_datasheets_defaults_and_imports_as_no_change(void **state) {
    struct rig *rig = *state;
    char text[8192];

    gauge_boot(rig, "");
    struct gauge_answer settings = done(rig, GAUGE_READ_SETTINGS, NULL);
    assert_near(gauge_item(&settings, "ncells_ser"), 14, 0);
    assert_near(gauge_item(&settings, "soc_dmax"), 0.07, 1e-9);
    assert_near(gauge_item(&settings, "rcxn_pack"), 10, 1e-9);
    assert_near(gauge_item(&settings, "rcxn_cell14"), 1, 1e-9);
    assert_near(gauge_item(&settings, "vpack_emty_mrgn"), 0.048, 1e-9);
    assert_near(gauge_item(&settings, "idis_end_lrn_kpeak"), 70, 0);
    assert_near(gauge_item(&settings, "soh_lrn_tmin"), 10, 0);
    assert_near(gauge_item(&settings, "led_trans"), 4, 1e-9);

    double writes = gauge_number(rig, "setting_writes");
    as_file(&settings, "settings", text);
    assert_int_equal(done(rig, GAUGE_WRITE_SETTINGS, text).request.count, 0);
    assert_near(gauge_number(rig, "setting_writes"), writes, 0);
}

static void an_import_changes_what_the_pack_file_leaves_open(void **state) {
    struct rig *rig = *state;

    gauge_boot(rig, "");
    struct gauge_answer overruled =
        done(rig, GAUGE_WRITE_SETTINGS,
             "[settings]\nrcxn_cell3 = 2.5\nsoh_lrn_tmin = -5\nsoh_lrn_en = 0\nncells_ser = 7\n");
    assert_int_equal(gauge_word(rig, 0x1211), 25);
    assert_int_equal(gauge_word(rig, 0x120F), 10);
    assert_near(gauge_number(rig, "register.0x1806"), 0xFB, 0);
    assert_near(gauge_number(rig, "register.0x1100"), 0x0F, 0);
    assert_near(gauge_number(rig, "register.0x1204"), 14, 0);
    assert_int_equal(overruled.request.count, 1);
    assert_near(gauge_item(&overruled, "ncells_ser"), 14, 0);
    assert_near(gauge_number(rig, "nvm_writes"), 0, 0);
}

static void a_bad_import_writes_nothing(void **state) {
    static const char *const bad[][2] = {
        {"soh_lrn_max = 99", "given.ini:3: [settings] soh_lrn_max = 99 is outside 100 to 255"},
        {"soh_lrn_en = 0.5", "whole number"},
        {"rcxn_cell15 = 1", "for 14 cells"},
        {"mdl_qnom = 3", "is nothing that the gauge has"},
        {"[learned]", "takes only [settings]"},
    };
    struct rig *rig = *state;

    gauge_boot(rig, "");
    for (size_t i = 0; i < ARRAY_SIZE(bad); i++) {
        char text[100];

        snprintf(text, sizeof(text), "[settings]\nrcxn_pack = 3\n%s\n", bad[i][0]);
        refused(rig, GAUGE_WRITE_SETTINGS, text, -EINVAL, bad[i][1]);
    }
    refused(rig, GAUGE_WRITE_SETTINGS, "[settings]\n", -EINVAL, "nothing under");
    assert_int_equal(gauge_word(rig, 0x1207), 100);
}

static void a_store_writes_the_nvm_once_and_outlasts_a_loss_of_power(void **state) {
    struct rig *rig = *state;

    gauge_boot(rig, "");
    done(rig, GAUGE_WRITE_SETTINGS, "[settings]\nrcxn_pack = 3\n");
    done(rig, GAUGE_STORE, NULL);
    double writes = gauge_number(rig, "setting_writes");

    rig_set(rig, "reset gauge");
    rig_run(rig, SECONDS(15));
    assert_true(rig->core->gauge.in_use);
    assert_int_equal(gauge_word(rig, 0x1207), 30);
    assert_near(gauge_number(rig, "setting_writes"), writes, 0);
    assert_near(gauge_number(rig, "nvm_writes"), 1, 0);
}

static void on_a_noisy_bus_a_store_tells_the_truth(void **state) {
    struct rig *rig = *state;
    struct gauge_answer answer;
    unsigned stored = 0;

    gauge_boot(rig, "");
    rig->may_violate = true;
    rig_set(rig, "bus.gauge noisy");
    for (unsigned i = 0; i < 40; i++)
        stored += gauge_ask(rig, GAUGE_STORE, NULL, &answer) == 0;
    assert_in_range(stored, 20, 40);
    assert_near(gauge_number(rig, "nvm_writes"), stored, 0);
}

static void a_backup_brings_back_what_was_erased(void **state) {
    struct rig *rig = *state;
    char text[8192];

    gauge_boot(rig, "");
    rig_set(rig, "gauge.health 88");
    rig_run(rig, SECONDS(5));
    struct gauge_answer backup = done(rig, GAUGE_BACKUP, NULL);
    assert_near(gauge_item(&backup, "soh_cell14"), 88, 1e-6);
    as_file(&backup, "learned", text);

    done(rig, GAUGE_ERASE, "health");
    backup = done(rig, GAUGE_BACKUP, NULL);
    assert_near(gauge_item(&backup, "soh_cell14"), 100, 1e-6);

    refused(rig, GAUGE_RESTORE, "[learned]\nsoh_cell1 = 90\n", -EINVAL, "lacks soh_cell2");
    done(rig, GAUGE_ERASE, "all");
    done(rig, GAUGE_RESTORE, text);
    rig_run(rig, SECONDS(5));
    assert_near(gauge_report(rig)->health_percent, 88, 1e-6);
}

static void what_was_erased_does_not_return_with_a_loss_of_power(void **state) {
    struct rig *rig = *state;

    gauge_boot(rig, "");
    rig_set(rig, "gauge.health 88");
    rig_run(rig, SECONDS(5));
    done(rig, GAUGE_ERASE, "learned");
    rig_set(rig, "reset gauge");
    rig_run(rig, SECONDS(15));
    assert_near(gauge_report(rig)->health_percent, 100, 1e-6);
}

static void each_reset_touches_only_its_own(void **state) {
    struct rig *rig = *state;

    gauge_boot(rig, "");
    rig_set(rig, "gauge.health 88");
    rig_set(rig, "demand -25");
    rig_run(rig, MINUTES(2));
    rig_set(rig, "demand 0");
    rig_set_cells(rig, 4.1);
    rig_run(rig, SECONDS(10));
    assert_true(gauge_report(rig)->soc_percent < 65);

    done(rig, GAUGE_RESTART, NULL);
    rig_run(rig, SECONDS(5));
    assert_true(gauge_report(rig)->soc_percent > 80);
    assert_true(gauge_report(rig)->learned.discharge_a > 20);
    done(rig, GAUGE_ERASE, "currents");
    rig_run(rig, SECONDS(5));
    assert_near(gauge_report(rig)->learned.discharge_a, 15, 0.01);
    assert_near(gauge_report(rig)->health_percent, 88, 1e-6);
    refused(rig, GAUGE_ERASE, "model", -EINVAL, "health");
}

static void an_mpf42791_takes_only_what_is_documented(void **state) {
    struct rig *rig = *state;

    gauge_build(rig, "mpf42791", "");
    gauge_run_up(rig);
    refused(rig, GAUGE_WRITE_SETTINGS, "[settings]\nrcxn_pack = 3\n", -EOPNOTSUPP, "MPS's tool");
    refused(rig, GAUGE_READ_SETTINGS, NULL, -EOPNOTSUPP, "MPS's tool");
    refused(rig, GAUGE_STORE, NULL, -EOPNOTSUPP, "MPS's tool");
    refused(rig, GAUGE_RESTORE, "[learned]\n", -EOPNOTSUPP, "MPS's tool");
    refused(rig, GAUGE_ERASE, "health", -EOPNOTSUPP, "partial resets");
    refused(rig, GAUGE_RESTART, NULL, -EOPNOTSUPP, "partial resets");
    done(rig, GAUGE_ERASE, "all");
    done(rig, GAUGE_SET_LEDS, "5");
    assert_string_equal(rig_get(rig, "gauge.leds").text, "5");
    struct gauge_answer log = done(rig, GAUGE_READ_LOG, NULL);
    assert_near(gauge_item(&log, "vrdg_max_cell1"), sim_board_cell_v(rig->board, 1), 0.005);
    assert_string_equal(rig_get(rig, "gauge.corrupt").text, "no");
}

static void a_command_to_a_lost_gauge_fails_with_the_cause(void **state) {
    struct rig *rig = *state;

    gauge_boot(rig, "");
    rig_set(rig, "gauge.power off");
    refused(rig, GAUGE_READ_LOG, NULL, -EIO, "does not answer");
    refused(rig, GAUGE_STORE, NULL, -EIO, "does not answer");
    rig_set(rig, "gauge.power on");
    rig_run(rig, SECONDS(10));
    assert_near(gauge_number(rig, "nvm_writes"), 0, 0);
    rig_set(rig, "bus.gauge hung");
    refused(rig, GAUGE_READ_LOG, NULL, -EIO, "hangs");
    refused(rig, GAUGE_READ_LOG, NULL, -EIO, "hangs");
}

/* With no readings there is no execution, so both wait in the one register. */
static void a_reset_does_not_cancel_one_that_is_pending(void **state) {
    struct rig *rig = *state;

    gauge_boot(rig, "");
    rig_set(rig, "gauge.health 88");
    rig_run(rig, SECONDS(5));
    rig_set(rig, "bus.afe dead");
    rig_run(rig, SECONDS(1));
    done(rig, GAUGE_ERASE, "health");
    done(rig, GAUGE_RESTART, NULL);
    rig_set(rig, "bus.afe ok");
    rig_run(rig, SECONDS(10));
    assert_near(gauge_report(rig)->health_percent, 100, 1e-6);
}

struct dip {
    struct link_ops ops; /* first, so that either pointer is the other */
    const struct link_ops *real;
    struct rig *rig;
    unsigned address;
};

/* After a write to the address, the gauge loses power and is back before the next transfer. */
static int dip_once(struct link *link, const uint8_t *out, size_t out_length, uint8_t *in,
                    size_t in_length) {
    const struct dip *dip = (const struct dip *)link->ops;
    int r = dip->real->i2c(link, out, out_length, in, in_length);

    if (r == 0 && in_length == 0 && out[0] + 256U * out[1] == dip->address) {
        link->ops = dip->real;
        rig_set(dip->rig, "gauge.power off");
        rig_set(dip->rig, "gauge.power on");
        for (usec_t back = rig_now(dip->rig) + MSEC(70); rig_now(dip->rig) < back;)
            sim_board_run(dip->rig->board, back);
    }
    return r;
}

static void plan_a_dip(struct dip *dip, struct rig *rig, unsigned address) {
    *dip = (struct dip){*rig->gauge.link.ops, rig->gauge.link.ops, rig, address};
    dip->ops.i2c = dip_once;
    rig->gauge.link.ops = &dip->ops;
}

static void a_loss_of_power_does_not_pass_for_an_import_or_a_store(void **state) {
    struct rig *rig = *state;
    struct dip dip;

    gauge_boot(rig, "");
    plan_a_dip(&dip, rig, 0x1209); /* RBMS_HSIDE */
    done(rig, GAUGE_WRITE_SETTINGS, "[settings]\nrcxn_pack = 3\nrbms_hside = 5\n");
    assert_int_equal(gauge_word(rig, 0x1207), 30);

    rig_run(rig, SECONDS(10));
    plan_a_dip(&dip, rig, 0x7FFA); /* CONFIG_EXIT_CMD */
    refused(rig, GAUGE_STORE, NULL, -EIO, "did not confirm");
    rig_run(rig, SECONDS(10));
    assert_near(gauge_number(rig, "nvm_writes"), 0, 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(leds_can_be_lit_and_handed_back),
        cmocka_unit_test(the_log_tells_the_packs_history_until_it_is_erased),
        cmocka_unit_test(an_export_shows_the_datasheets_defaults_and_imports_as_no_change),
        cmocka_unit_test(an_import_changes_what_the_pack_file_leaves_open),
        cmocka_unit_test(a_bad_import_writes_nothing),
        cmocka_unit_test(a_store_writes_the_nvm_once_and_outlasts_a_loss_of_power),
        cmocka_unit_test(on_a_noisy_bus_a_store_tells_the_truth),
        cmocka_unit_test(a_backup_brings_back_what_was_erased),
        cmocka_unit_test(what_was_erased_does_not_return_with_a_loss_of_power),
        cmocka_unit_test(each_reset_touches_only_its_own),
        cmocka_unit_test(an_mpf42791_takes_only_what_is_documented),
        cmocka_unit_test(a_command_to_a_lost_gauge_fails_with_the_cause),
        cmocka_unit_test(a_reset_does_not_cancel_one_that_is_pending),
        cmocka_unit_test(a_loss_of_power_does_not_pass_for_an_import_or_a_store),
    };

    return rig_main(tests, ARRAY_SIZE(tests), (const char *[]){"mp2791-i2c", NULL});
}
