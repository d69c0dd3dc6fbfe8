/* What every model needs for its keys, and for its section of the pack file. */
#pragma once

#include "bmsd/parse.h"
#include "model.h"

/* The address in "register.0xNN". -ENOENT for any other key, or an address past `last`. */
int sim_register_in_key(const char *key, unsigned last);

/* Returns the value for a register that holds at most `most`. */
int sim_parse_register(const char *text, unsigned most, struct error *error);

/* Ends a model's set(): -EPERM for a key that its get() knows, else -ENOENT. */
int sim_refuse_key(const struct sim_model *model, const void *chip, const char *key,
                   struct error *error);

/* Each leaves *value alone where the chip's section lacks the key. */
int sim_spec_number(const struct sim_chip_spec *spec, const char *key, struct range range,
                    double *value, struct error *error);
int sim_spec_bool(const struct sim_chip_spec *spec, const char *key, bool *value,
                  struct error *error);
int sim_spec_address(const struct sim_chip_spec *spec, uint8_t least, uint8_t *value,
                     struct error *error);
