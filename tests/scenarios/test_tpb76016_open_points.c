/* The TPB76016 driver against each answer to what the datasheet leaves open. Every pair of answers
 * is tried, and with RIG_SWEEP set, every combination. */
#include "rig.h"

#define PINS "[afe]\ncharge_off_gpio = /dev/gpiochip0:18\ndischarge_off_gpio = /dev/gpiochip0:19\n"

#define POINTS_MAX 9
#define ANSWERS_MAX 3

struct point {
    const char *key, *answers[ANSWERS_MAX];
};

/* A combination is a number with one digit for each point. */
struct trial {
    const struct point *points;
    size_t count;
    unsigned combinations, runs;
    bool tried[POINTS_MAX][ANSWERS_MAX][POINTS_MAX][ANSWERS_MAX];
};

static unsigned answer_count(const struct point *point) {
    return point->answers[2] ? 3 : 2;
}

static void scrap(struct rig *rig) {
    rig_kill(rig);
    sim_board_free(rig->board);
    *rig = (struct rig){.variant = rig->variant};
}

static void start(struct rig *rig) {
    rig_start(rig);
    rig_await(rig, rig->core->state == STATE_IDLE, SECONDS(4));
}

static unsigned answer_in(const struct trial *trial, unsigned combination, size_t point) {
    for (size_t i = 0; i < point; i++)
        combination /= answer_count(&trial->points[i]);
    return combination % answer_count(&trial->points[point]);
}

static unsigned untried_pairs(struct trial *trial, unsigned combination, bool mark) {
    unsigned untried = 0;

    for (size_t a = 0; a < trial->count; a++)
        for (size_t b = 0; b < a; b++) {
            bool *tried = &trial->tried[a][answer_in(trial, combination, a)][b]
                                       [answer_in(trial, combination, b)];

            untried += !*tried;
            *tried |= mark;
        }
    return untried;
}

/* Takes the combination with the most pairs that are yet to be tried, until none has any. */
static bool next_combination(struct trial *trial, unsigned *chosen) {
    unsigned most = 0;

    *chosen = trial->runs++;
    if (getenv("RIG_SWEEP"))
        return *chosen < trial->combinations;
    for (unsigned combination = 0; combination < trial->combinations; combination++) {
        unsigned untried = untried_pairs(trial, combination, false);

        if (untried > most) {
            most = untried;
            *chosen = combination;
        }
    }
    return untried_pairs(trial, *chosen, true) > 0;
}

/* Runs `story` on a new board for each combination. */
static void for_all_answers(struct rig *rig, const char *settings, const struct point *points,
                            size_t count, void (*story)(struct rig *rig)) {
    struct trial trial = {points, count, .combinations = 1};
    unsigned combination;

    assert_in_range(count, 2, POINTS_MAX);
    for (size_t i = 0; i < count; i++)
        trial.combinations *= answer_count(&points[i]);
    while (next_combination(&trial, &combination)) {
        rig_build(rig, settings);
        for (size_t i = 0; i < count; i++)
            rig_set(rig, "afe.%s %s", points[i].key,
                    points[i].answers[answer_in(&trial, combination, i)]);
        story(rig);
        if (sim_board_violations(rig->board) > 0)
            fail_msg("combination %u: %s", combination, rig_get(rig, "last_violation").text);
        scrap(rig);
    }
}

static void reads_each_input_from_its_place(struct rig *rig) {
    for (unsigned cell = 1; cell <= rig->variant->cells; cell++)
        rig_set(rig, "cell.%u %f", cell, 3.6 + 0.001 * cell);
    rig_set(rig, "temperature.1 20");
    rig_set(rig, "temperature.3 30");
    start(rig);
    rig_set(rig, "demand -10");
    rig_run(rig, SECONDS(1));

    const struct readings *readings = &rig->core->readings;
    for (unsigned cell = 1; cell <= rig->variant->cells; cell++)
        assert_near(readings->cell_v[cell - 1], 3.6 + 0.001 * cell, 0.0002);
    assert_near(readings->thermistor_c[0], 20, 0.05);
    assert_near(readings->thermistor_c[2], 30, 0.05);
    assert_near(readings->current_a, -10, 0.01);
    assert_near(readings->stack_v, sim_board_voltage_v(rig->board), 0.01);
}

static void spares_a_diode_and_blocks_a_charge(struct rig *rig) {
    rig_set(rig, "demand 0");
    rig_run(rig, MSEC(600));
    rig_enable(rig, CHARGE, false);
    assert_int_equal(rig_closed(rig), DISCHARGE);
    rig_set(rig, "demand -10");
    rig_await(rig, rig_closed(rig) == BOTH, SECONDS(3));
    rig_set(rig, "demand 5");
    rig_await(rig, rig_current_a(rig) == 0, MSEC(700));
    assert_int_equal(rig_load_drops(rig), 0);
}

static void works(struct rig *rig) {
    reads_each_input_from_its_place(rig);
    spares_a_diode_and_blocks_a_charge(rig);

    rig_set(rig, "demand -400");
    rig_await(rig, rig_fault(rig, FAULT_DISCHARGE_SHORT_CIRCUIT), MSEC(30));
    assert_int_equal(rig->core->faults, FAULT_BIT(FAULT_DISCHARGE_SHORT_CIRCUIT));
    assert_int_equal(rig->supervisor->reprogrammings, 0);
}

static void every_wire_format_and_way_of_switching_works(void **state) {
    static const struct point points[] = {
        {"read_command", {"0x80", "0xc0"}},
        {"data_byte", {"first", "second", "pair"}},
        {"block_order", {"descending", "ascending"}},
        {"waking_frame", {"lost", "kept"}},
        {"rdauxa", {"0x406", "0x405"}},
        {"fet_sync_enable", {"0", "1"}},
        {"register_control", {"both", "reg_ctrl"}},
        {"alert", {"held", "pulse"}},
        {"clear_bits", {"self", "stay"}},
    };

    for_all_answers(*state, PINS, points, ARRAY_SIZE(points), works);
}

/* 30 A on 0.5 mOhm is 375000 counts a second, so it overflows after about a second. */
static void counts_across_an_overflow(struct rig *rig) {
    start(rig);
    rig_set(rig, "afe.coulomb_counter %d", INT32_MIN + 400000);
    rig_run(rig, SECONDS(2));
    core_accumulate(rig->core, ACCUMULATOR_START);
    rig_set(rig, "demand -30");
    rig_run(rig, SECONDS(12));
    rig_set(rig, "demand 0");
    rig_run(rig, SECONDS(2));
    assert_near(rig->core->orders.accumulated_ah, -0.1, 0.005);
}

static void charge_is_counted_whatever_a_full_counter_does(void **state) {
    static const struct point points[] = {
        {"coulomb_overflow", {"wrap", "saturate"}},
        {"clr_cc", {"flags", "counter"}},
        {"host_counting", {"off", "on"}},
        {"clear_bits", {"self", "stay"}},
        {"block_order", {"descending", "ascending"}},
    };

    for_all_answers(*state, "", points, ARRAY_SIZE(points), counts_across_an_overflow);
}

static uint32_t bled_within(struct rig *rig, usec_t span) {
    uint32_t bled = 0;

    for (usec_t end = rig_now(rig) + span; rig_now(rig) < end; rig_run(rig, MSEC(20)))
        bled |= sim_board_balancing(rig->board);
    return bled;
}

static void bleeds_only_when_the_core_says(struct rig *rig) {
    start(rig);
    rig_set(rig, "soc.3 75");
    rig_run(rig, SECONDS(10)); /* past the chip's timer */
    assert_int_equal(bled_within(rig, SECONDS(2)), BIT(2));
    rig_set(rig, "demand 5");
    rig_run(rig, SECONDS(2));
    assert_int_equal(bled_within(rig, SECONDS(2)), 0);
}

static void balancing_obeys_whatever_rlx_bal_en_means(void **state) {
    static const struct point points[] = {
        {"balance_without_rlx", {"charging", "never"}},
        {"clear_bits", {"self", "stay"}},
        {"data_byte", {"first", "second", "pair"}},
    };

    for_all_answers(*state, "[balancing]\nwhile_charging = no", points, ARRAY_SIZE(points),
                    bleeds_only_when_the_core_says);
}

static void right_pins_are_obeyed(void **state) {
    struct rig *rig = *state;

    rig_build(rig, "[afe]\nread_command = 0xc0\ndata_byte = second\nblock_order = ascending\n"
                   "fet_sync_enable = 1\nrdauxa = no\ncheck_mode = no");
    rig_set(rig, "afe.read_command 0xc0");
    rig_set(rig, "afe.data_byte second");
    rig_set(rig, "afe.block_order ascending");
    rig_set(rig, "afe.fet_sync_enable 1");
    rig_set(rig, "afe.rdauxa 0x405");
    works(rig);
}

static void a_wrong_pin_never_turns_a_read_into_a_write(void **state) {
    static const char *const wrong[] = {"read_command = 0xc0", "data_byte = second",
                                        "data_byte = pair"};
    struct rig *rig = *state;

    for (size_t i = 0; i < ARRAY_SIZE(wrong); i++) {
        char settings[64];

        snprintf(settings, sizeof(settings), "[afe]\n%s", wrong[i]);
        rig_build(rig, settings);
        rig_start(rig);
        rig_run(rig, SECONDS(10));
        assert_int_equal(rig->core->state, STATE_OFFLINE);
        assert_string_equal(rig_get(rig, "afe.writes").text, "0");
        scrap(rig);
    }
}

static void single_reads_stand_in_for_blocks_in_the_wrong_order(void **state) {
    rig_build(*state, "[afe]\nblock_order = ascending");
    reads_each_input_from_its_place(*state);
}

static void single_reads_do_when_asked(void **state) {
    rig_build(*state, "[afe]\nblock_order = none");
    reads_each_input_from_its_place(*state);
}

static void shared_control_without_the_pins_is_a_named_failure(void **state) {
    struct rig *rig = *state;

    rig_needs(rig, VOLTAGE_BACKSTOPS);
    rig_build(rig, "");
    rig_set(rig, "afe.register_control reg_ctrl");
    rig_start(rig);
    rig_run(rig, SECONDS(20));
    assert_int_equal(rig->core->faults, FAULT_BIT(FAULT_AFE_FAILURE));
    assert_contains(rig_trip(rig, FAULT_AFE_FAILURE)->detail, "wire charge_off_gpio");
    assert_int_equal(rig_closed(rig) + sim_board_charge_openings(rig->board), 0);
}

int main(void) {
    static const char *const names[] = {"tpb76016", NULL};
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_wire_format_and_way_of_switching_works),
        cmocka_unit_test(charge_is_counted_whatever_a_full_counter_does),
        cmocka_unit_test(balancing_obeys_whatever_rlx_bal_en_means),
        cmocka_unit_test(right_pins_are_obeyed),
        cmocka_unit_test(a_wrong_pin_never_turns_a_read_into_a_write),
        cmocka_unit_test(single_reads_stand_in_for_blocks_in_the_wrong_order),
        cmocka_unit_test(single_reads_do_when_asked),
        cmocka_unit_test(shared_control_without_the_pins_is_a_named_failure),
    };

    return rig_main(tests, ARRAY_SIZE(tests), names);
}
