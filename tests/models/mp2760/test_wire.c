/* The MP2760 model's bus, registers, watchdog and resets. */
#include "bench.h"

static void defaults_are_the_register_maps(void **state) {
    static const unsigned defaults[][2] = {
        {0x05, 1 << 9 | 0x09},
        {0x06, 4560 / 80},
        {0x07, 6400 / 200},
        {0x08, 500 / 50},
        {0x09, 4980 / 20},
        {0x0a, 2000 / 50},
        {0x0b, 0x3080},
        {0x0c, 0x3410},
        {0x0d, 0xf399},
        {0x0f, 0xf244},
        {0x10, 0x0a74},
        {0x11, 0x60e8},
        {0x12, 0x3c73},
        {0x14, 2000 / 50 << 6},
        {0x15, 840 << 4},
        {0x17, 0},
        {0x18, 0},
        {0x19, 0},
        {0x22, 500 / 50},
    };
    BENCH(board, "");

    for (size_t i = 0; i < ARRAY_SIZE(defaults); i++)
        assert_int_equal(read_word(board, (uint8_t)defaults[i][0]), defaults[i][1]);
}

static void it_answers_only_at_its_address_low_byte_first(void **state) {
    BENCH(board, "address = 0x5c\n");
    uint8_t volts_8_2[] = {0x15, 0x40, 0x33};

    assert_int_equal(send_bytes(board, 0x09, volts_8_2, 3), -ENXIO);
    assert_int_equal(send_bytes(board, 0x5c, volts_8_2, 3), 0);
    expect_key(board, "charger.charge_voltage", "8.2");
    assert_int_equal(read_word(board, 0x05), 0x025c);
    assert_int_equal(sim_board_violations(board), 0);
}

static void forbidden_writes_are_reported(void **state) {
    static const struct {
        uint8_t bytes[4];
        size_t length;
        int result;
        const char *complaint;
    } cases[] = {
        {{0x13, 0, 0}, 3, -EREMOTEIO, "no register 0x13"},
        {{0x16, 0, 0}, 3, 0, "0x16 is read-only"},
        {{0x10, 0x54, 0x0a}, 3, 0, "reserved bits 0x0020 of register 0x10"},
        {{0x08, 20}, 2, 0, "1 data bytes"},
        {{0x08, 20, 0, 0x55}, 4, 0, "3 data bytes"},
        {{0x14, 0x00, 0x20}, 3, 0, "6400 mA"},
        {{0x09, 100, 0}, 3, 0, "2.00 V is outside"},
        {{0x12, 0x7b, 0x3c}, 3, 0, "against a live adapter"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        BENCH(board, "");
        uint8_t bytes[4];

        memcpy(bytes, cases[i].bytes, sizeof(bytes));
        assert_int_equal(send_bytes(board, 0x09, bytes, cases[i].length), cases[i].result);
        expect_key(board, "last_violation", cases[i].complaint);
        assert_int_equal(read_word(board, 0x10), 0x0a74);
        assert_int_equal(read_word(board, 0x08), 10);
    }
}

static void a_voltage_that_suits_no_cell_count_is_reported_if_it_lasts(void **state) {
    BENCH(board, "");

    write_word(board, 0x15, 1260 << 4);
    run_for(board, MSEC(10));
    write_word(board, 0x10, 0x0c74);
    run_for(board, SECONDS(1));
    assert_int_equal(sim_board_violations(board), 0);
    write_word(board, 0x10, 0x0a74);
    run_for(board, SECONDS(1));
    assert_int_equal(sim_board_violations(board), 1);
    expect_key(board, "last_violation", "12600 mV for 2 cells");
}

static void set_up_one_lfp_cell(struct sim_board *board, unsigned config_4) {
    write_word(board, 0x12, config_4);
    write_word(board, 0x10, 0x0874);
    write_word(board, 0x0b, 0x2080);
    write_word(board, 0x14, 10 << 6);
    write_word(board, 0x15, 360 << 4);
}

static void expect_dangerous_defaults(struct sim_board *board) {
    assert_int_equal(read_word(board, 0x10), 0x0a74);
    assert_int_equal(read_word(board, 0x12), 0x3c73);
    assert_int_equal(read_word(board, 0x14), 40 << 6);
    assert_int_equal(read_word(board, 0x15), 840 << 4);
}

static void the_watchdog_restores_only_the_marked_fields(void **state) {
    BENCH(board, "");

    set_up_one_lfp_cell(board, 0x3cf2); /* 40 s, charging off */
    run_for(board, SECONDS(39));
    write_word(board, 0x12, 0x3ef2);
    assert_int_equal(read_word(board, 0x12), 0x3cf2);
    run_for(board, SECONDS(39));
    write_word(board, 0x14, 10 << 6);
    run_for(board, SECONDS(39));
    assert_int_equal(read_word(board, 0x15), 360 << 4);

    run_for(board, SECONDS(1));
    expect_dangerous_defaults(board);
    assert_int_equal(read_word(board, 0x0b), 0x2080);
    assert_true(read_word(board, 0x17) & BIT(6));
    write_word(board, 0x15, 840 << 4);
    assert_false(read_word(board, 0x17) & BIT(6));
}

static void a_supply_dip_or_reg_rst_restores_everything(void **state) {
    BENCH(board, "");

    set_up_one_lfp_cell(board, 0x3c72);
    set_key(board, "reset", "charger");
    expect_dangerous_defaults(board);
    assert_int_equal(read_word(board, 0x0b), 0x3080);
    assert_true(sim_board_current_a(board) > 1);

    set_up_one_lfp_cell(board, 0x3c72);
    write_word(board, 0x12, 0x3c76);
    expect_dangerous_defaults(board);
    expect_key(board, "charger.resets", "1");
}

static void with_neither_supply_it_is_silent_and_forgets(void **state) {
    BENCH(board, "");

    set_up_one_lfp_cell(board, 0x3c72);
    set_key(board, "mains", "off");
    hold_cells(board, "1");
    assert_int_equal(send_bytes(board, 0x09, NULL, 0), -ENXIO);
    set_key(board, "mains", "on");
    expect_dangerous_defaults(board);
}

static void a_register_can_be_corrupted_from_outside(void **state) {
    BENCH(board, "");

    set_key(board, "charger.register.0x14", "0x0280");
    expect_key(board, "charger.register.0x14", "0x0280");
    assert_near(sim_board_current_a(board), 0.5, 1e-9);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(defaults_are_the_register_maps),
        cmocka_unit_test(it_answers_only_at_its_address_low_byte_first),
        cmocka_unit_test(forbidden_writes_are_reported),
        cmocka_unit_test(a_voltage_that_suits_no_cell_count_is_reported_if_it_lasts),
        cmocka_unit_test(the_watchdog_restores_only_the_marked_fields),
        cmocka_unit_test(a_supply_dip_or_reg_rst_restores_everything),
        cmocka_unit_test(with_neither_supply_it_is_silent_and_forgets),
        cmocka_unit_test(a_register_can_be_corrupted_from_outside),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
