/* A field of a register of up to 16 bits: the register's address above the field's mask. Each
 * driver lists its own in an `enum field`. 0 is no field, and reads as 0. */
#pragma once

#include <stdint.h>

#define MASKED(address, mask) ((address) << 16 | (mask))
#define FIELD(address, high, low) MASKED(address, (2 << (high)) - (1 << (low)))
#define FLAG(address, bit) FIELD(address, bit, bit)

static inline unsigned field_address(unsigned field) {
    return field >> 16;
}

static inline unsigned field_mask(unsigned field) {
    return field & UINT16_MAX;
}

static inline unsigned field_shift(unsigned field) {
    return field ? (unsigned)__builtin_ctz(field) : 0;
}

static inline unsigned field_max(unsigned field) {
    return field_mask(field) >> field_shift(field);
}

static inline unsigned field_of(unsigned word, unsigned field) {
    return (word & field_mask(field)) >> field_shift(field);
}

static inline uint16_t with_field(unsigned word, unsigned field, unsigned value) {
    unsigned mask = field_mask(field);

    return (uint16_t)((word & ~mask) | (value << field_shift(field) & mask));
}
