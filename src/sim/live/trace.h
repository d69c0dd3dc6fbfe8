/* A measured log, played through a board. */
#pragma once

#include "board.h"

#define TRACE_ROWS_MAX 5000000

struct trace_row {
    usec_t end; /* from the first row; a row holds for the interval that ends at its time */
    double current_a, voltage_v, temperature_c;
};

struct trace {
    struct trace_row *rows;
    size_t count;
    double first_time_s;
};

struct trace_player {
    const struct trace *trace; /* NULL when there is no log */
    size_t row;
    bool paused;
    usec_t position, board_time; /* the log stood at `position` at that time */
};

int trace_load(struct trace *trace, const char *path, struct error *error);
void trace_clear(struct trace *trace);

/* The board time at which the next row is due, or USEC_NEVER. Call trace_follow then. */
usec_t trace_next_change(const struct trace_player *player);
void trace_follow(struct trace_player *player, struct sim_board *board);

/* `time_s` is text, in the log's own time. A message completes a sentence that starts with it. */
int trace_seek(struct trace_player *player, struct sim_board *board, const char *time_s,
               struct error *error);
void trace_rewind(struct trace_player *player, struct sim_board *board);
void trace_pause(struct trace_player *player, const struct sim_board *board, bool paused);
double trace_time_s(const struct trace_player *player, const struct sim_board *board);
