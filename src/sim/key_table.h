/* The board's keys, one row each. */
#pragma once

#include "bmsd/parse.h"
#include "board_private.h"

/* What the N of "NAME.N" counts. */
enum sim_key_index {
    SIM_KEY_PLAIN,
    SIM_KEY_CELL,
    SIM_KEY_SENSOR,
    SIM_KEY_CHIP, /* written as the chip's section */
};

struct sim_key;

/* A key as it was asked for. */
struct sim_key_use {
    const struct sim_key *key;
    unsigned n; /* from 1; 0 for a plain key */
};

struct sim_key_text {
    char text[256];
};

struct sim_key {
    const char *name;
    enum sim_key_index index;
    struct sim_key_text (*get)(const struct sim_board *board, struct sim_key_use use);
    /* NULL for a read-only key. A message completes a sentence that starts with the value. */
    int (*set)(struct sim_board *board, struct sim_key_use use, const char *value,
               struct error *error);

    /* For the functions that serve several keys. */
    size_t offset; /* in the board, or in the cell or chip that the key names */
    struct range range;
    const char *nan_word;
    const char *const *choices;
    double (*truth)(const struct sim_board *board);
};

/* Ends with an empty row. */
extern const struct sim_key sim_keys[];
