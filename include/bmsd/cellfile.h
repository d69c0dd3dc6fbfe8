/* Cell models as INI files. The shipped ones are built into the program. */
#pragma once

#include "bmsd/cellmodel.h"

/* Loads a shipped model by name ("lg-hg2", "generic-lfp"), or a file by a path. Messages begin with
 * the name or path. On failure *model is left alone. */
int cell_model_load(const char *name_or_path, struct cell_model *model, struct error *error);

/* The names of the shipped models, and NULL after the last. */
const char *cell_model_name(size_t index);

/* Writes what cell_model_load() reads. The caller checks the stream for errors. */
void cell_model_write(const struct cell_model *model, FILE *file);
