#include "backoff.h"
#include "bmsd/io.h"
#include "check.h"

#define TIME_OUT SECONDS(1)
#define PERIOD MSEC(500)
#define PACKS 6

/* A daemon with one pack on each of several buses, which always runs the pack that is most due. */
struct world {
    struct backoff backoff;
    usec_t now;
    struct model_pack {
        struct bus_health bus;
        bool hung, answers_first;
        usec_t due, served_at, longest_gap;
        unsigned tries;
    } packs[PACKS];
};

static void cycle(struct world *world, struct model_pack *pack) {
    usec_t start = world->now = usec_max(world->now, pack->due);

    pack->due = start + PERIOD;
    if (!backoff_allows(&world->backoff, &pack->bus, start))
        return;
    pack->tries++;
    if (pack->answers_first)
        backoff_record(&world->backoff, &pack->bus, 0, start, start);
    world->now += pack->hung ? TIME_OUT : MSEC(10);
    backoff_record(&world->backoff, &pack->bus, pack->hung ? -ETIMEDOUT : 0, start, world->now);
    pack->longest_gap = usec_max(pack->longest_gap, start - pack->served_at);
    pack->served_at = start;
}

static void run(struct world *world, usec_t span) {
    for (usec_t end = world->now + span; world->now < end;) {
        struct model_pack *next = &world->packs[0];

        for (size_t i = 1; i < PACKS; i++)
            if (world->packs[i].due < next->due)
                next = &world->packs[i];
        cycle(world, next);
    }
}

/* All but the first. */
static void hang_one_after_another(struct world *world) {
    for (size_t i = 1; i < PACKS; i++) {
        world->packs[i].hung = true;
        run(world, SECONDS(10));
    }
    for (size_t i = 0; i < PACKS; i++) {
        world->packs[i].tries = 0;
        world->packs[i].longest_gap = 0;
    }
}

static void a_hung_bus_is_left_alone_for_longer_and_longer(void **state) {
    static const usec_t waits[] = {SECONDS(1), SECONDS(2), SECONDS(4), SECONDS(4)};
    struct backoff backoff = {0};
    struct bus_health bus = {0};
    usec_t now = 0;

    for (size_t i = 0; i < ARRAY_SIZE(waits); i++) {
        assert_true(backoff_allows(&backoff, &bus, now));
        backoff_record(&backoff, &bus, -ETIMEDOUT, now, now + TIME_OUT);
        now += TIME_OUT + waits[i];
        assert_false(backoff_allows(&backoff, &bus, now - 1));
    }
}

static void a_quick_refusal_is_no_hang_but_a_slow_one_is(void **state) {
    struct backoff backoff = {0};
    struct bus_health bus = {0};

    assert_int_equal(backoff_record(&backoff, &bus, -ENXIO, 0, MSEC(1)), -ENXIO);
    assert_int_equal(backoff_record(&backoff, &bus, 0, 0, SECONDS(1)), 0);
    assert_true(backoff_allows(&backoff, &bus, SECONDS(1)));
    assert_int_equal(backoff_record(&backoff, &bus, -EBUSY, SECONDS(1), SECONDS(2)), -ETIMEDOUT);
    assert_false(backoff_allows(&backoff, &bus, SECONDS(2)));
}

static void five_hung_buses_make_a_healthy_pack_late_by_one_time_out(void **state) {
    struct world world = {0};

    hang_one_after_another(&world);
    run(&world, HOURS(1));
    assert_in_range(world.packs[0].longest_gap, PERIOD, PERIOD + TIME_OUT);
}

static void hung_buses_take_turns(void **state) {
    struct world world = {0};

    hang_one_after_another(&world);
    run(&world, HOURS(1));
    assert_true(world.packs[1].tries > 100);
    for (size_t i = 2; i < PACKS; i++)
        assert_in_range(world.packs[i].tries, world.packs[1].tries - 1, world.packs[1].tries + 1);
}

static void a_bus_that_recovers_is_served_every_cycle_again(void **state) {
    struct world world = {0};

    hang_one_after_another(&world);
    world.packs[3].hung = false;
    run(&world, SECONDS(20));
    world.packs[3].longest_gap = 0;
    run(&world, MINUTES(1));
    assert_in_range(world.packs[3].longest_gap, PERIOD, PERIOD + TIME_OUT + MSEC(20));
}

/* A watchdog of 5 s was last fed a period before the time-out, and perhaps another time-out. */
static void a_single_time_out_does_not_queue_behind_hung_buses(void **state) {
    struct world world = {0};
    struct model_pack *pack = &world.packs[0];

    hang_one_after_another(&world);
    for (unsigned round = 0; round < 40; round++) {
        run(&world, MINUTES(1) + round * MSEC(130));
        pack->hung = true;
        for (unsigned tries = pack->tries; pack->tries == tries;)
            run(&world, 1);
        pack->hung = false;
    }
    run(&world, MINUTES(1));
    assert_in_range(pack->longest_gap, TIME_OUT, TIME_OUT + BACKOFF_MIN + PERIOD);
}

static void a_line_that_is_not_tried_again_holds_up_no_bus(void **state) {
    struct backoff backoff = {0};
    struct bus_health line = {0}, bus = {0};

    backoff_record(&backoff, &line, -ETIMEDOUT, 0, SECONDS(1));
    backoff_record(&backoff, &bus, -ETIMEDOUT, SECONDS(1), SECONDS(2));
    assert_true(backoff_allows(&backoff, &bus, SECONDS(3)));
}

static void a_bus_that_half_works_starves_none_that_has_recovered(void **state) {
    struct world world = {0};

    hang_one_after_another(&world);
    world.packs[1].answers_first = true;
    run(&world, MINUTES(1));
    world.packs[3].hung = false;
    run(&world, SECONDS(20));
    assert_int_equal(world.packs[3].bus.backoff, 0);
}

static void a_bus_that_stops_asking_holds_up_no_other(void **state) {
    struct world world = {0};

    hang_one_after_another(&world);
    for (size_t i = 1; i < PACKS - 1; i++)
        world.packs[i].due = USEC_NEVER;
    run(&world, MINUTES(1));
    assert_true(world.packs[PACKS - 1].tries > 5);
}

static void ignore(void *context, bool trouble, const char *text) {
}

static void a_rest_that_one_chip_needs_holds_for_its_whole_bus(void **state) {
    static const struct pin no_pins[] = {{0}};
    static const struct chip chip = {.pins = no_pins};
    const struct device_config devices[] = {
        {&chip, "/absent/i2c-1", BUS_I2C, 0x01},
        {&chip, "/absent/i2c-1", BUS_I2C, 0x02},
        {&chip, "/absent/i2c-2", BUS_I2C, 0x01},
    };
    struct link *links[ARRAY_SIZE(devices)];
    struct io *io;

    assert_int_equal(io_new(&io), 0);
    for (size_t i = 0; i < ARRAY_SIZE(devices); i++)
        assert_int_equal(io_link_new(&links[i], io, &devices[i], (struct io_reporter){ignore}), 0);

    links[0]->quiet_until = 200;
    for (size_t i = 0; i < ARRAY_SIZE(devices); i++)
        io_link_share_quiet(links[i]);
    assert_int_equal(links[1]->quiet_until, 200);
    assert_int_equal(links[2]->quiet_until, 0);

    for (size_t i = 0; i < ARRAY_SIZE(devices); i++)
        io_link_free(links[i]);
    io_free(io);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_hung_bus_is_left_alone_for_longer_and_longer),
        cmocka_unit_test(a_quick_refusal_is_no_hang_but_a_slow_one_is),
        cmocka_unit_test(five_hung_buses_make_a_healthy_pack_late_by_one_time_out),
        cmocka_unit_test(hung_buses_take_turns),
        cmocka_unit_test(a_bus_that_recovers_is_served_every_cycle_again),
        cmocka_unit_test(a_single_time_out_does_not_queue_behind_hung_buses),
        cmocka_unit_test(a_line_that_is_not_tried_again_holds_up_no_bus),
        cmocka_unit_test(a_bus_that_half_works_starves_none_that_has_recovered),
        cmocka_unit_test(a_bus_that_stops_asking_holds_up_no_other),
        cmocka_unit_test(a_rest_that_one_chip_needs_holds_for_its_whole_bus),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
