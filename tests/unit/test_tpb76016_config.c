/* What a pack file may ask of a TPB76016, and the check code of its frames. */
#include "../../src/chips/tpb76016/tpb76016.h"
#include "pack_file.h"

#define TPB(chemistry, cells) PACK(chemistry, cells) AFE("tpb76016", "/dev/spidev0.0", 0.5)
#define STANDALONE TPB("nmc", 14)
#define HOST STANDALONE "mode = host\naccept_software_protection = yes\n"
#define FUSE "fuse = blow_automatically\n"

static struct pack_file pack;

static void the_pec_matches_the_known_vectors(void **state) {
    static const uint16_t vectors[][2] = {
        {0x0001, 0x3d6e}, {0x0301, 0x2e88}, {0x0400, 0x0a3a}, {0x8093, 0xcf24}, {0xc093, 0xf72e}};

    for (size_t i = 0; i < ARRAY_SIZE(vectors); i++) {
        const uint8_t bytes[] = {(uint8_t)(vectors[i][0] >> 8), (uint8_t)vectors[i][0]};

        assert_int_equal(tpb76016_pec(bytes, sizeof(bytes)), vectors[i][1]);
    }
}

static void what_the_chip_lacks_is_refused_by_name(void **state) {
    static const char *const cases[][2] = {
        {TPB("lto", 14), "chemistry = lto does not suit"},
        {TPB("nmc", 3), "outside the 4 to 17"},
        {PACK("nmc", 14) AFE("tpb76016", "/dev/i2c-1", 0.5), "device = /dev/i2c-1"},
        {STANDALONE "[supervision]\non_host_loss = open", "on_host_loss = open needs a watchdog"},
        {STANDALONE "[supervision]\nperiod_ms = 100", "period_ms = 100 is faster"},
        {STANDALONE "invert_current = yes", "swap SRP and SRN"},
        {STANDALONE "thermistors = cell, board", "has a board sensor"},
        {STANDALONE "[pack_overvoltage]\nhardware_v = 60", "no such protection"},
        {STANDALONE "[charge_short_circuit]\nhardware_a = 50", "no such protection"},
        {STANDALONE "[cell_overvoltage]\nhardware_recovery = manual", "lets go by itself"},
        {STANDALONE "[balancing]\nstop_v = 0.01", "stop_v = 0.01 is finer"},
        {STANDALONE "[standby]\nwake_on_charger = yes", "wake_on_charger = yes asks"},
        {STANDALONE "mode = host", "add accept_software_protection = yes"},
        {HOST "[cell_overvoltage]\nhardware_v = 4.3", "no such protection"},
        {HOST "[balancing]\nat_rest = yes", "at_rest = yes asks"},
        {HOST "[standby]\nafter_s = 60", "after_s = 60 asks"},
        {HOST "sleep_quiet_ms = 1000", "needs mode = standalone"},
        {STANDALONE "cell_channels = 1, 2, 17", "names 3 channels for 14 cells"},
        {TPB("nmc", 4) "cell_channels = 1, 2, 3, 4", "leaves out channel 1, 2 or 17"},
        {TPB("nmc", 4) "cell_channels = 1, 2, 2, 17", "has 2 out of order"},
        {TPB("nmc", 4) "cell_channels = 1, 2, 3, 18", "list channels from 1 to 17"},
        {STANDALONE "register_control = shared", "needs charge_off_gpio"},
        {STANDALONE "precharge_below_v = 40", "needs a precharge_until_v"},
        {STANDALONE "fuse = yes", "blow_automatically"},
        {STANDALONE "fuse_cell_v = 4.5", "needs fuse = blow_automatically"},
        {STANDALONE FUSE "fuse_cell_v = 4.5", "needs fuse_temperature_c"},
        {STANDALONE FUSE "fuse_cell_v = 4.3\nfuse_temperature_c = 85", "fuse_cell_v = 4.3 is too"},
        {STANDALONE FUSE "fuse_cell_v = 4.5\nfuse_temperature_c = 70", "use 75 C or more"},
        {HOST FUSE "fuse_cell_v = 4.5\nfuse_temperature_c = 85", "needs mode = standalone"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
        assert_pack_refused(cases[i][0], cases[i][1]);
}

static void the_review_says_what_rests_on_software(void **state) {
    pack_file_read(&pack, STANDALONE);
    assert_contains(pack.review.notes, "The narrower window for charging rests on software.");
    assert_int_equal(pack.config.settings.thermistors[3], THERMISTOR_NONE);
    assert_near(pack.config.settings.balancing.stop_v, 0.02, 0);

    pack_file_read(&pack, STANDALONE "[charge_undertemperature]\nhardware_c = -5");
    assert_contains(pack.review.notes, "charge_undertemperature opens both switches, and so drops");
    assert_near(pack.config.plan.backstops[FAULT_CHARGE_UNDERTEMPERATURE].level, -4.85, 0.15);

    assert_null(strstr(pack.review.notes, "precharge switch"));
    pack_file_read(&pack, "[pack]\nchemistry = nmc\ncells = 4\ncapacity_ah = 3\n"
                          "charge_current_a = 3\ndischarge_current_a = 6\n[afe]\n"
                          "chip = tpb76016\ndevice = /dev/spidev0.0\nshunt_mohm = 2\n");
    assert_contains(pack.review.notes, "below 12 V charges only through a precharge switch");

    pack_file_read(&pack, HOST "thermistors = cell, board");
    assert_contains(pack.review.notes, "no backstop for them: cell_overvoltage, cell_undervoltage");
    assert_contains(pack.review.notes, "Balancing is off");
    assert_false(pack.config.settings.balancing.at_rest);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_pec_matches_the_known_vectors),
        cmocka_unit_test(what_the_chip_lacks_is_refused_by_name),
        cmocka_unit_test(the_review_says_what_rests_on_software),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
