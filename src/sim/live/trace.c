#include "trace.h"

#include <inttypes.h>
#include <math.h>

#include "bmsd/celllog.h"
#include "bmsd/parse.h"

#define SPAN_MAX_S 1e9

static usec_t to_position(const struct trace *trace, double time_s) {
    return (usec_t)llround(fmax(0, time_s - trace->first_time_s) * 1e6);
}

static usec_t last_position(const struct trace *trace) {
    return trace->rows[trace->count - 1].end;
}

static int append(struct trace *trace, size_t *room, const struct celllog_row *row,
                  struct error *error) {
    if (trace->count == 0)
        trace->first_time_s = row->time_s;
    if (trace->count == TRACE_ROWS_MAX || row->time_s - trace->first_time_s > SPAN_MAX_S)
        return error_set(error, -EFBIG, "a trace may have %d rows and span %.0f s; split the log",
                         TRACE_ROWS_MAX, SPAN_MAX_S);
    if (trace->count == *room) {
        *room = *room ? 2 * *room : 4096;
        struct trace_row *rows = reallocarray(trace->rows, *room, sizeof(*rows));

        if (!rows)
            return error_set(error, -ENOMEM, "out of memory; split the log");
        trace->rows = rows;
    }
    trace->rows[trace->count++] = (struct trace_row){
        to_position(trace, row->time_s), row->current_a, row->voltage_v, row->temperature_c};
    return 0;
}

int trace_load(struct trace *trace, const char *path, struct error *error) {
    _cleanup_(celllog_close) struct celllog log = {0};
    struct celllog_row row;
    size_t room = 0;

    int r = celllog_open(&log, path, error);
    if (r < 0)
        return r;
    while ((r = celllog_read(&log, &row, error)) > 0) {
        r = append(trace, &room, &row, error);
        if (r < 0)
            return error_prefix(error, r, "%s:%" PRIu64 ": ", path, log.line);
    }
    return r;
}

void trace_clear(struct trace *trace) {
    free(TAKE_PTR(trace->rows));
}

static usec_t position_now(const struct trace_player *player, const struct sim_board *board) {
    usec_t played = player->paused ? 0 : sim_board_now(board) - player->board_time;

    return player->position + played;
}

usec_t trace_next_change(const struct trace_player *player) {
    if (!player->trace || player->paused || player->row + 1 == player->trace->count)
        return USEC_NEVER;
    return player->board_time + (player->trace->rows[player->row].end + 1 - player->position);
}

void trace_follow(struct trace_player *player, struct sim_board *board) {
    const struct trace *trace = player->trace;
    usec_t position = position_now(player, board);

    while (player->row + 1 < trace->count && trace->rows[player->row].end < position)
        player->row++;

    const struct trace_row *row = &trace->rows[player->row];
    sim_board_impose(board, row->current_a, row->voltage_v, row->temperature_c);
}

static void move_to(struct trace_player *player, struct sim_board *board, usec_t position) {
    player->row = 0;
    player->position = position;
    player->board_time = sim_board_now(board);
    trace_follow(player, board);
}

void trace_rewind(struct trace_player *player, struct sim_board *board) {
    move_to(player, board, 0);
}

int trace_seek(struct trace_player *player, struct sim_board *board, const char *time_s,
               struct error *error) {
    const struct trace *trace = player->trace;
    const struct range span = {trace->first_time_s,
                               trace->first_time_s + usec_to_s(last_position(trace)), "s"};
    double wanted_s;

    int r = parse_number(time_s, span, &wanted_s, error);
    if (r < 0)
        return r;
    move_to(player, board, to_position(trace, wanted_s));
    return 0;
}

void trace_pause(struct trace_player *player, const struct sim_board *board, bool paused) {
    player->position = position_now(player, board);
    player->board_time = sim_board_now(board);
    player->paused = paused;
}

double trace_time_s(const struct trace_player *player, const struct sim_board *board) {
    const struct trace *trace = player->trace;

    return trace->first_time_s +
           usec_to_s(usec_min(position_now(player, board), last_position(trace)));
}
