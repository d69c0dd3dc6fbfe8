/* What the files of bmsctl doctor share. */
#pragma once

#include "access.h"
#include "bmsd/client.h"
#include "bmsd/config.h"

enum verdict {
    VERDICT_OK,
    VERDICT_NOTE, /* worth knowing, or not checked, but not wrong */
    VERDICT_PROBLEM,
};

struct doctor {
    bool json, wake;
    const struct client *client; /* NULL unless bmsd answers */
    const struct account *user;  /* as whom bmsd runs; NULL if there is no such user */

    char subject[PACK_NAME_SIZE], headed[PACK_NAME_SIZE]; /* a pack, or "system" */
    json_t *records;
    unsigned problems;
};

/* Prints one result as soon as it is known. `remedy` may be NULL. */
void doctor_say(struct doctor *doctor, enum verdict verdict, const char *remedy, const char *format,
                ...) _printf_(4, 5);
/* For a message of the usual form, "cause; remedy". */
void doctor_relay(struct doctor *doctor, enum verdict verdict, const struct error *error);

/* Returns whether bmsd's user may, or that is not known. */
bool doctor_check_access(struct doctor *doctor, const char *path, unsigned wanted,
                         const char *remedy);

void doctor_check_hardware(struct doctor *doctor, const struct pack_config *config);
void doctor_check_state(struct doctor *doctor, const struct client_pack *pack);
