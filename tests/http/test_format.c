/* Status documents that no simulated board gives, as metrics. */
#include <string.h>

#include "check.h"
#include "metrics.h"

static char *metrics_of(const char *pack) {
    _cleanup_json_ json_t *status =
        json_pack("{sb s[o]}", "Up", true, "Packs", json_loads(pack, 0, NULL));
    char *text = NULL;
    size_t size;
    FILE *out = open_memstream(&text, &size);

    assert_non_null(status);
    assert_int_equal(metrics_write(status, out), 0);
    fclose(out);
    return text;
}

static void a_label_keeps_any_text_inside_its_quotes(void **state) {
    _cleanup_free_ char *text =
        metrics_of("{\"Name\": \"a\\\"} 1\\nb\\\\\", \"Faults\": [\"<é>\"]}");

    assert_non_null(strstr(text, "\nbmsd_pack_fault{pack=\"a\\\"} 1\\nb\\\\\",fault=\"<é>\"} 1\n"));
}

static void an_unknown_cell_leaves_a_gap_and_the_others_keep_their_numbers(void **state) {
    _cleanup_free_ char *text =
        metrics_of("{\"Name\": \"a\", \"Valid\": true, \"CellVoltages\": [3.7, null, 3.9]}");

    assert_non_null(strstr(text, "# TYPE bmsd_cell_voltage_volts gauge\n"
                                 "bmsd_cell_voltage_volts{pack=\"a\",cell=\"1\"} 3.7\n"
                                 "bmsd_cell_voltage_volts{pack=\"a\",cell=\"3\"} 3.9\n"));
}

static void unknown_mains_is_neither_on_nor_off(void **state) {
    _cleanup_free_ char *unknown = metrics_of("{\"Name\": \"a\", \"Mains\": \"unknown\"}");
    _cleanup_free_ char *offline = metrics_of("{\"Name\": \"a\", \"Mains\": \"offline\"}");

    assert_null(strstr(unknown, "mains"));
    assert_non_null(strstr(offline, "\nbmsd_pack_mains_online{pack=\"a\"} 0\n"));
}

static void a_state_from_a_newer_bmsd_is_passed_on(void **state) {
    _cleanup_free_ char *text = metrics_of("{\"Name\": \"a\", \"State\": \"heating\"}");

    assert_non_null(strstr(text, "\nbmsd_pack_state{pack=\"a\",state=\"idle\"} 0\n"));
    assert_non_null(strstr(text, "\nbmsd_pack_state{pack=\"a\",state=\"heating\"} 1\n"));
}

static void a_lifetime_of_energy_is_counted_to_the_joule(void **state) {
    _cleanup_free_ char *text = metrics_of("{\"Name\": \"a\", \"EnergyIn\": 50000000.0025}");

    assert_non_null(strstr(text, "# TYPE bmsd_pack_energy_joules_total counter\n"
                                 "bmsd_pack_energy_joules_total{pack=\"a\",direction=\"charge\"} "
                                 "180000000009\n"));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_label_keeps_any_text_inside_its_quotes),
        cmocka_unit_test(an_unknown_cell_leaves_a_gap_and_the_others_keep_their_numbers),
        cmocka_unit_test(unknown_mains_is_neither_on_nor_off),
        cmocka_unit_test(a_state_from_a_newer_bmsd_is_passed_on),
        cmocka_unit_test(a_lifetime_of_energy_is_counted_to_the_joule),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
