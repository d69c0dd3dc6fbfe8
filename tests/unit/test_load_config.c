/* What a pack file may say of its load, and what `bmsd --check` answers. */
#include "pack_file.h"

#define TPB PACK("nmc", 14) AFE("tpb76016", "/dev/spidev0.0", 0.5)
#define RACK_LOAD "[load]\ncapacitance_mf = 2\nstanding_a = 5\nstart_v = 36\n"
#define RESISTOR "[precharge]\ngpio = /dev/gpiochip0:24\nresistor_ohm = 25\n"

static void assert_says(const char *text, const char *note) {
    struct pack_file pack;

    pack_file_read(&pack, text);
    assert_contains(pack.review.notes, note);
    assert_null(strstr(pack.review.notes, "soft_start = no"));
}

static void it_says_how_each_load_is_started(void **state) {
    assert_says(USUAL, "No load is declared, so it is started by the chip's ramp");
    assert_says(TPB, "No load is declared, and the switch closes directly");
    assert_says(USUAL "[load]\ncapacitance_mf = 2",
                "started by the chip's ramp, which draws 0.2 A.");
    assert_says(USUAL "[load]\nstanding_a = 5", "started by closing directly");
    assert_says(USUAL RACK_LOAD, "The load stops that at about 36 V");
    assert_says(TPB "[load]\ncapacitance_mf = 20\n" RESISTOR,
                "precharge through 25 ohms, with a time constant of 0.5 s.");
}

static void it_says_what_the_chip_does_alone(void **state) {
    assert_says(USUAL "[load]\ncapacitance_mf = 2", "the chip ramps the load up by itself");
    assert_says(USUAL RACK_LOAD, "the chip cannot start this load");
    assert_says(USUAL RACK_LOAD "feeds_host = yes", "the chip closes directly, with up to 13");
    assert_says(USUAL RACK_LOAD "feeds_host = yes\ninrush_a = 600", "this host stays off until");
    assert_says(TPB RACK_LOAD RESISTOR, "The load then waits for bmsd");
}

static void a_load_that_cannot_be_started_is_refused_with_the_remedy(void **state) {
    assert_pack_refused(USUAL "[load]\ncapacitance_mf = 20",
                        "ups.conf:12: [load] capacitance_mf = 20 cannot be started");
    assert_pack_refused(TPB "[load]\ncapacitance_mf = 2", "add [precharge]; or raise inrush_a");
    assert_pack_refused(USUAL "[load]\ncapacitance_mf = 2\nstanding_a = 5\n" RESISTOR,
                        "wait for a higher start_v");
    assert_pack_refused(TPB "[load]\ncapacitance_mf = 50\ninrush_a = 5000", "trip a backstop");
}

/* 2 mF from 59 V stays above 143 A for 0.3 ms in the worst loop, and the chip's steps are 0.2 ms.
 */
static void the_short_circuit_backstop_makes_room_for_an_allowed_inrush(void **state) {
    const struct backstop *backstop;
    struct pack_file pack;

    backstop = &pack.config.plan.backstops[FAULT_DISCHARGE_SHORT_CIRCUIT];
    pack_file_read(&pack, USUAL "[load]\ncapacitance_mf = 2");
    assert_near(backstop->delay_s, 0.0003, 1e-9);
    pack_file_read(&pack, USUAL RACK_LOAD "feeds_host = yes");
    assert_near(backstop->delay_s, 0.0005, 1e-9);
    assert_near(backstop->level, 143, 0.01);
    assert_says(USUAL RACK_LOAD
                "feeds_host = yes\n[discharge_short_circuit]\nhardware_delay_s = 0.0003",
                "to let the load's inrush pass");
}

static void what_cannot_work_together_is_named(void **state) {
    assert_pack_refused(USUAL "[load]\nstanding_a = 40", "would trip discharge_overcurrent");
    assert_pack_refused(USUAL "[load]\nstart_v = 60", "would never start");
    assert_pack_refused(USUAL "[pack]\nsurge_s = 5", "needs surge_current_a too");
    assert_pack_refused(USUAL "[pack]\nsurge_s = 5\nsurge_current_a = 20", "must be above");
    assert_pack_refused(USUAL "[load]\nfeeds_host = yes\n[supervision]\non_host_loss = open",
                        "would cut this host's own power");
    assert_pack_refused(USUAL "[precharge]\ngpio = GPIO4", "resistor_ohm");
    assert_pack_refused(USUAL "[precharge]\ngpio = pdfet\nresistor_ohm = 25", "has gpiohv1");
    assert_pack_refused(USUAL "gpiohv1 = low\n[precharge]\ngpio = gpiohv1\nresistor_ohm = 25",
                        "[precharge] drives that pin");
    assert_pack_refused(USUAL "alert_gpio = /dev/gpiochip0:24\n" RESISTOR,
                        "both use the GPIO line");
    assert_says(USUAL
                "[pack]\nsurge_s = 5\nsurge_current_a = 60\n[discharge_overcurrent]\ndelay_s = 2",
                "The declared surge trips discharge_overcurrent");
}

static void what_check_prints_has_the_same_effect(void **state) {
    static const char *const files[] = {
        USUAL,
        USUAL RACK_LOAD "feeds_host = yes\n[pack]\nsurge_s = 5\nsurge_current_a = 60\n",
        TPB RACK_LOAD "feeds_host = yes\n" RESISTOR,
    };

    for (size_t i = 0; i < ARRAY_SIZE(files); i++) {
        struct pack_file first, second;
        _cleanup_free_ char *text = NULL;
        size_t size;
        FILE *out = open_memstream(&text, &size);

        pack_file_read(&first, files[i]);
        config_print(&first.config, &first.review, out);
        fclose(out);
        pack_file_read(&second, text);

        const struct pack_settings *a = &first.config.settings, *b = &second.config.settings;
        assert_int_equal(a->load.declared, b->load.declared);
        assert_int_equal(a->left_to_chip, b->left_to_chip);
        assert_int_equal(a->closing.ramps_alone, b->closing.ramps_alone);
        assert_true(a->closing.direct_gap_v == b->closing.direct_gap_v);
    }
}

int main(void) {
    static const struct CMUnitTest tests[] = {
        cmocka_unit_test(it_says_how_each_load_is_started),
        cmocka_unit_test(it_says_what_the_chip_does_alone),
        cmocka_unit_test(a_load_that_cannot_be_started_is_refused_with_the_remedy),
        cmocka_unit_test(the_short_circuit_backstop_makes_room_for_an_allowed_inrush),
        cmocka_unit_test(what_cannot_work_together_is_named),
        cmocka_unit_test(what_check_prints_has_the_same_effect),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
