/* The mains state of a pack with no charger chip. */
#include "rig.h"

static enum mains mains(const struct rig *rig) {
    return core_mains(rig->core);
}

static void a_sustained_discharge_means_that_it_is_lost(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    assert_int_equal(mains(rig), MAINS_ONLINE);
    rig_set(rig, "demand -10");
    rig_run(rig, SECONDS(8));
    rig_set(rig, "demand 0");
    rig_run(rig, SECONDS(1));
    rig_set(rig, "demand -10");
    rig_run(rig, SECONDS(9));
    assert_int_equal(mains(rig), MAINS_ONLINE);
    rig_await(rig, mains(rig) == MAINS_OFFLINE, SECONDS(2));
    rig_set(rig, "demand 5");
    rig_await(rig, mains(rig) == MAINS_ONLINE, SECONDS(2));
}

static void a_pack_that_has_cut_its_load_off_does_not_claim_mains(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "[supervision]\nmains_loss_s = 3");
    rig_set(rig, "demand -10");
    rig_await(rig, mains(rig) == MAINS_OFFLINE, SECONDS(4));
    rig_set(rig, "cell.1 2.7");
    rig_run(rig, MINUTES(1));
    assert_int_equal(mains(rig), MAINS_OFFLINE);
    rig_set(rig, "bus dead");
    rig_await(rig, mains(rig) == MAINS_UNKNOWN, SECONDS(2));
}

static void a_restart_under_load_does_not_claim_mains(void **state) {
    struct rig *rig = *state;

    rig_boot(rig, "");
    rig_set(rig, "demand -10");
    rig_kill(rig);
    rig_start(rig);
    rig_await(rig, mains(rig) != MAINS_UNKNOWN, SECONDS(12));
    assert_int_equal(mains(rig), MAINS_OFFLINE);
}

int main(void) {
    static const char *const names[] = {"mp2791-i2c", "tpb76016-standalone", NULL};
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_sustained_discharge_means_that_it_is_lost),
        cmocka_unit_test(a_pack_that_has_cut_its_load_off_does_not_claim_mains),
        cmocka_unit_test(a_restart_under_load_does_not_claim_mains),
    };

    return rig_main(tests, ARRAY_SIZE(tests), names);
}
