#include "settings.h"

#define AT(member) offsetof(struct settings, member)

static const char *const answers[] = {
    [POWER_RETURNS_AUTO] = "auto", [POWER_RETURNS_YES] = "yes", [POWER_RETURNS_NO] = "no", NULL};

const struct key settings_keys[] = {
    {"packs", &key_text, AT(packs), KEY_PRESET},
    {"low_charge_percent", &key_number, AT(low_charge_percent), "20", {0, 100, "%"}},
    {"low_runtime_s", &key_number, AT(low_runtime_s), "300", {0, 86400, "s"}},
    {"low_cell_v", &key_number, AT(low_cell_v), "auto", {1.5, 4.2, "V"}, .none = "auto"},
    {"low_delay_s", &key_number, AT(low_delay_s), "5", {0, 60, "s"}},
    {"restart_grace_s", &key_number, AT(restart_grace_s), "5", {0, 60, "s"}},
    {"power_returns", &key_choice, AT(power_returns), "auto", .choices = answers},
    {"shutdown_delay_s", &key_number, AT(shutdown_delay_s), "20", {0, DELAY_MAX_S, "s"}},
    {"start_delay_s", &key_number, AT(start_delay_s), "30", {0, DELAY_MAX_S, "s"}},
    {"state_dir", &key_text, AT(state_dir), KEY_PRESET},
    {0},
};
