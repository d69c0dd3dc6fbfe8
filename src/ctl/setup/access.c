#include "access.h"

#include <endian.h>
#include <grp.h>
#include <linux/posix_acl.h>
#include <pwd.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/xattr.h>

/* After sys/xattr.h, which has the same constants. */
#include <linux/posix_acl_xattr.h>

#define ACL_ENTRIES_MAX 128

struct acl {
    struct posix_acl_xattr_header header;
    struct posix_acl_xattr_entry entries[ACL_ENTRIES_MAX];
};

int account_find(struct account *account, const char *name, uid_t uid) {
    const struct passwd *user = name ? getpwnam(name) : getpwuid(uid);

    if (!user)
        return -ENOENT;
    snprintf(account->name, sizeof(account->name), "%s", user->pw_name);
    account->uid = user->pw_uid;
    account->group_count = ACCOUNT_GROUPS_MAX;
    if (getgrouplist(account->name, user->pw_gid, account->groups, &account->group_count) < 0)
        account->group_count = ACCOUNT_GROUPS_MAX;
    return 0;
}

static bool is_member(const struct account *account, gid_t group) {
    for (int i = 0; i < account->group_count; i++)
        if (account->groups[i] == group)
            return true;
    return false;
}

/* The steps of acl(5). With an ACL, the group's bits of the mode are its mask. */
static bool grants(const struct account *account, const char *path, const struct stat *status,
                   unsigned wanted) {
    unsigned mode = status->st_mode;
    bool within_mask = (mode >> 3 & wanted) == wanted;
    struct acl acl;

    if (account->uid == 0)
        return true;
    if (account->uid == status->st_uid)
        return (mode >> 6 & wanted) == wanted;

    ssize_t size = getxattr(path, "system.posix_acl_access", &acl, sizeof(acl));
    size_t count = size > 0 ? ((size_t)size - sizeof(acl.header)) / sizeof(acl.entries[0]) : 0;
    bool in_a_group = is_member(account, status->st_gid), by_group = count == 0;

    for (const struct posix_acl_xattr_entry *e = acl.entries; e < acl.entries + count; e++) {
        unsigned tag = le16toh(e->e_tag);
        uint32_t id = tag == ACL_GROUP_OBJ ? status->st_gid : le32toh(e->e_id);
        bool enough = (le16toh(e->e_perm) & wanted) == wanted;

        if (tag == ACL_USER && id == account->uid)
            return enough && within_mask;
        if ((tag == ACL_GROUP || tag == ACL_GROUP_OBJ) && is_member(account, id)) {
            in_a_group = true;
            by_group |= enough;
        }
    }
    return in_a_group ? by_group && within_mask : (mode & wanted) == wanted;
}

static int check(const struct account *account, const char *path, unsigned wanted,
                 struct error *error) {
    struct stat status;

    if (stat(path, &status) < 0)
        return error_set(error, -errno, "cannot examine %s: %s", path, strerror(errno));
    if (grants(account, path, &status, wanted))
        return 0;
    return error_set(error, -EACCES, "the user %s may not %s %s", account->name,
                     wanted == X_OK   ? "enter"
                     : wanted == R_OK ? "read"
                                      : "open",
                     path);
}

int account_may(const struct account *account, const char *path, unsigned wanted,
                struct error *error) {
    _cleanup_free_ char *real = realpath(path, NULL);

    if (!real)
        return error_set(error, -errno, "cannot examine %s: %s", path, strerror(errno));

    int r = check(account, real, wanted, error);
    for (char *slash; r == 0 && (slash = strrchr(real, '/')) && slash != real;) {
        *slash = '\0';
        r = check(account, real, X_OK, error);
    }
    return r;
}
