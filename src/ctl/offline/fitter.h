/* Finds the cell model that best gives the voltages of placed recordings. */
#pragma once

#include "bmsd/cellmodel.h"
#include "recording.h"

int fitter_run(const struct recordings *all, struct cell_model *model, struct error *error);

/* The model's error over a log, from its current alone. */
struct fit_error {
    double rms_v, max_v;
};

struct fit_error fitter_error(const struct recording *log, const struct cell_model *model);
