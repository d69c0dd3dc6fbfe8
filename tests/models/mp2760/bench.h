/* An MP2760 on two NMC cells of 4 Ah, which is what its defaults suit, spoken to in raw bytes. */
#pragma once

#include "board.h"
#include "check.h"

#define BENCH(name, charger_keys)                                                                  \
    _cleanup_(board_clear) struct sim_board *(name) = board_new(charger_keys)

struct sim_board *board_new(const char *charger_keys);
void board_clear(struct sim_board **board);

int send_bytes(struct sim_board *board, uint8_t address, uint8_t *bytes, size_t length);
void write_word(struct sim_board *board, uint8_t reg, unsigned word);
unsigned read_word(struct sim_board *board, uint8_t reg);
unsigned chg_stat(struct sim_board *board);

void run_for(struct sim_board *board, usec_t span);
void set_key(struct sim_board *board, const char *key, const char *value);
void hold_cells(struct sim_board *board, const char *volts);
void expect_key(const struct sim_board *board, const char *key, const char *part);
bool pin_high(const struct sim_board *board, const char *key);
