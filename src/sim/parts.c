#include "parts.h"

const struct sim_part sim_parts[] = {
    {"afe", &sim_mp279x, .address = 0x01, .thermistors = "cell, cell, cell, board",
     .pulled_up = "shutdown_gpio"},
    {"afe", &sim_tpb76016, .thermistors = "cell, cell, cell, none"},
    {"charger", &sim_mp2760, .address = 0x09},
    {"gauge", &sim_mpf4279x, .address = 0x08},
    {0},
};
