/* The gauge on a board, sharing its bus with an AFE. */
#include "board.h"
#include "check.h"

static const char pack[] = "[pack]\nchemistry = nmc\ncells = 14\ncapacity_ah = 20\n"
                           "[afe]\nchip = mp2791\ndevice = /dev/i2c-1\nshunt_mohm = 1\n"
                           "[gauge]\nchip = MPF42791\ndevice = /dev/i2c-1\naddress = 0x09\n";

static void it_executes_signals_and_resets_beside_an_afe(void **state) {
    uint8_t exe_cmd[] = {0xFE, 0x7F, 1, 1, 0x10, 0x6D, 0xB7, 0x2D};
    const struct sim_i2c_message message = {0x09, false, exe_cmd, sizeof(exe_cmd)};
    _cleanup_(ini_file_clear) struct ini_file file = {0};
    struct sim_board *board;
    struct error error;
    char text[32];

    assert_int_equal(ini_file_parse(&file, "ups.conf", pack, strlen(pack), &error), 0);
    assert_int_equal(sim_board_new(&board, &file, &error), 0);
    for (usec_t now = 0; now < SECONDS(1);)
        now = sim_board_run(board, SECONDS(1));
    assert_int_equal(sim_board_i2c(board, "/dev/i2c-1", &message, 1), -ENXIO);
    sim_board_run(board, MSEC(1005));
    assert_int_equal(sim_board_i2c(board, "/dev/i2c-1", &message, 1), 0);

    assert_true(sim_board_run(board, SECONDS(5)) < SECONDS(5));
    assert_true(sim_board_pin_high(board, sim_board_find_pin(board, "gauge", "alert_gpio")));
    assert_int_equal(sim_board_get(board, "gauge.register.0x07BF", text, sizeof(text), &error), 0);
    assert_string_equal(text, "0x01");

    assert_int_equal(sim_board_set(board, "reset", "gauge", &error), 0);
    assert_int_equal(sim_board_get(board, "gauge.register.0x07BF", text, sizeof(text), &error), 0);
    assert_string_equal(text, "0x00");
    sim_board_free(board);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(it_executes_signals_and_resets_beside_an_afe),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
