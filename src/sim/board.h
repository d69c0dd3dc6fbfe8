/* One simulated pack with its chips. It has no clock and does no I/O, so bmssim runs it in real
 * time and the scenario tests run it on a virtual clock. */
#pragma once

#include "model.h"

struct sim_board;

/* Builds the board that a pack file describes: at rest, 60 % charged, 25 C, at time 0. */
int sim_board_new(struct sim_board **board, const struct ini_file *file, struct error *error);
void sim_board_free(struct sim_board *board);

/* Runs up to `until`, but stops early when a chip's output pin changes. Returns the time reached.
 */
usec_t sim_board_run(struct sim_board *board, usec_t until);

/* The keys of bmssim(1). */
int sim_board_set(struct sim_board *board, const char *key, const char *value, struct error *error);
int sim_board_get(const struct sim_board *board, const char *key, char *value, size_t size,
                  struct error *error);

/* Transfers on the bus behind `device`, with the faults of the `bus` key. A hung bus returns
 * -ETIMEDOUT at once, and the caller lets SIM_BUS_TIMEOUT pass. -ENODEV: no such bus here. */
#define SIM_BUS_TIMEOUT SECONDS(1)
int sim_board_i2c(struct sim_board *board, const char *device,
                  const struct sim_i2c_message *messages, size_t count);
int sim_board_spi(struct sim_board *board, const char *device, unsigned mode, uint32_t speed_hz,
                  const uint8_t *mosi, uint8_t *miso, size_t length);

/* A pin is named by the section and key that wire it, like "afe" and "alert_gpio".
 * sim_board_find_pin returns its handle, or -ENOENT. */
int sim_board_find_pin(const struct sim_board *board, const char *section, const char *key);
bool sim_board_pin_high(const struct sim_board *board, int pin);
void sim_board_drive_pin(struct sim_board *board, int pin, enum sim_level level);
