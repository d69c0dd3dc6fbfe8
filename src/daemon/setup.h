/* Everything that is read from disk to start or to reload: the pack files and their saved state. */
#pragma once

#include "bmsd/config.h"
#include "state.h"

struct options {
    const char *config_files[PACKS_MAX];
    size_t config_count; /* 0: every file of the packs directory */
    const char *state_directory;
    bool check;
};

struct pack_setup {
    struct pack_config config;
    struct review review;

    int state_result; /* as from state_load() */
    struct saved_state state;
    struct error state_error;
};

struct setup {
    size_t count;
    struct pack_setup packs[];
};

/* Reads the pack files, and fails unless all are good, alone and together. Free it with free(). */
int setup_read(struct setup **setup, const struct options *options, struct error *error);

/* Adds the saved state. What goes wrong is noted in each pack. */
void setup_restore(struct setup *setup, const char *state_directory);
