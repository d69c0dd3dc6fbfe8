#include "bench.h"

struct sim_board *board_new(const char *charger_keys) {
    _cleanup_(ini_file_clear) struct ini_file file = {0};
    char text[512] = "[pack]\nchemistry = nmc\ncells = 2\ncapacity_ah = 4\n"
                     "[charger]\nchip = mp2760\ndevice = /dev/i2c-1\n";
    struct sim_board *board = NULL;
    struct error error;

    text_append(text, sizeof(text), "%s", charger_keys);
    if (ini_file_parse(&file, "ups.conf", text, strlen(text), &error) < 0 ||
        sim_board_new(&board, &file, &error) < 0)
        fail_msg("%s", error.text);
    return board;
}

void board_clear(struct sim_board **board) {
    sim_board_free(*board);
}

int send_bytes(struct sim_board *board, uint8_t address, uint8_t *bytes, size_t length) {
    return sim_board_i2c(board, "/dev/i2c-1",
                         &(struct sim_i2c_message){address, false, bytes, length}, 1);
}

void write_word(struct sim_board *board, uint8_t reg, unsigned word) {
    uint8_t bytes[] = {reg, (uint8_t)word, (uint8_t)(word >> 8)};

    assert_int_equal(send_bytes(board, sim_board_wiring(board, 0)->address, bytes, 3), 0);
}

unsigned read_word(struct sim_board *board, uint8_t reg) {
    uint8_t address = sim_board_wiring(board, 0)->address, bytes[2] = {0};
    const struct sim_i2c_message messages[] = {{address, false, &reg, 1},
                                               {address, true, bytes, 2}};

    assert_int_equal(sim_board_i2c(board, "/dev/i2c-1", messages, 2), 0);
    return bytes[0] + 256U * bytes[1];
}

unsigned chg_stat(struct sim_board *board) {
    return read_word(board, 0x16) >> 6 & 7;
}

void run_for(struct sim_board *board, usec_t span) {
    usec_t until = sim_board_now(board) + span;

    while (sim_board_now(board) < until)
        sim_board_run(board, until);
}

void set_key(struct sim_board *board, const char *key, const char *value) {
    struct error error;

    if (sim_board_set(board, key, value, &error) < 0)
        fail_msg("%s", error.text);
}

void hold_cells(struct sim_board *board, const char *volts) {
    set_key(board, "cell.1", volts);
    set_key(board, "cell.2", volts);
}

void expect_key(const struct sim_board *board, const char *key, const char *part) {
    struct error error;
    char value[256];

    if (sim_board_get(board, key, value, sizeof(value), &error) < 0)
        fail_msg("%s", error.text);
    assert_contains(value, part);
}

bool pin_high(const struct sim_board *board, const char *key) {
    int pin = sim_board_find_pin(board, "charger", key);

    assert_true(pin >= 0);
    return sim_board_pin_high(board, pin);
}
