/* What another user may do with a file. Asking the kernel would take root. */
#pragma once

#include <sys/types.h>

#include "bmsd/base.h"

#define ACCOUNT_GROUPS_MAX 256

struct account {
    char name[64];
    uid_t uid;
    gid_t groups[ACCOUNT_GROUPS_MAX];
    int group_count;
};

/* By name or, for NULL, by `uid`. -ENOENT: there is no such user. */
int account_find(struct account *account, const char *name, uid_t uid);

/* By the modes and ACLs of the file and the directories above it. `wanted` is R_OK, W_OK or both.
 * For -EACCES the message names the path that is in the way. */
int account_may(const struct account *account, const char *path, unsigned wanted,
                struct error *error);
