#include "model_keys.h"

#include <string.h>

#define ADDRESS_MAX 0x7f

int sim_register_in_key(const char *key, unsigned last) {
    static const char prefix[] = "register.0x";

    if (strncmp(key, prefix, strlen(prefix)) != 0)
        return -ENOENT;

    const char *digits = key + strlen(prefix);
    size_t length = strspn(digits, "0123456789abcdefABCDEF");
    unsigned long address = strtoul(digits, NULL, 16);
    return length == 0 || digits[length] || address > last ? -ENOENT : (int)address;
}

int sim_parse_register(const char *text, unsigned most, struct error *error) {
    double value;
    int r = parse_whole(text, (struct range){0, most}, &value, error);

    return r < 0 ? r : (int)value;
}

int sim_refuse_key(const struct sim_model *model, const void *chip, const char *key,
                   struct error *error) {
    char value[64];

    if (model->get(chip, key, value, sizeof(value)) < 0)
        return error_set(error, -ENOENT, "cannot be set: the chip has no key %s", key);
    return error_set(error, -EPERM, "cannot be set: %s is read-only", key);
}

static const struct ini_entry *find_entry(const struct sim_chip_spec *spec, const char *key) {
    return spec->file ? ini_file_find(spec->file, spec->section, key) : NULL;
}

int sim_spec_number(const struct sim_chip_spec *spec, const char *key, struct range range,
                    double *value, struct error *error) {
    const struct ini_entry *entry = find_entry(spec, key);

    if (entry && parse_number(entry->value, range, value, error) < 0)
        return ini_entry_error(spec->file, entry, error, "%s", error->text);
    return 0;
}

int sim_spec_bool(const struct sim_chip_spec *spec, const char *key, bool *value,
                  struct error *error) {
    const struct ini_entry *entry = find_entry(spec, key);

    if (entry && parse_bool(entry->value, value, error) < 0)
        return ini_entry_error(spec->file, entry, error, "%s", error->text);
    return 0;
}

int sim_spec_address(const struct sim_chip_spec *spec, uint8_t least, uint8_t *value,
                     struct error *error) {
    const struct ini_entry *entry = find_entry(spec, "address");
    double address = *value;

    if (entry && parse_whole(entry->value, (struct range){least, ADDRESS_MAX}, &address, error) < 0)
        return ini_entry_error(spec->file, entry, error, "%s", error->text);
    *value = (uint8_t)address;
    return 0;
}
