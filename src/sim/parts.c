#include "parts.h"

const struct sim_part sim_parts[] = {
#ifdef HAVE_MP279X
    {"afe", &sim_mp279x, .address = 0x01, .thermistors = "cell, cell, cell, board"},
#endif
#ifdef HAVE_TPB76016
    {"afe", &sim_tpb76016, .thermistors = "cell, cell, cell, none"},
#endif
    {0},
};
