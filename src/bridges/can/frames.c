#include "frames.h"

#include <math.h>
#include <string.h>

/* 53.2 V is 531.99999 tenths in binary, and must not round down. */
#define ROUNDING_SLACK 1e-6

/* SMA reserves these for "unknown", so no value may saturate to them. */
#define UNKNOWN_UNSIGNED 0xFFFF
#define UNKNOWN_SIGNED (-0x8000)
#define UNSIGNED_MAX 0xFFFE
#define SIGNED_MAX 0x7FFF

/* Pylontech has no "unknown". These are values that make an inverter do nothing. */
#define NEUTRAL_SOC_PERCENT 50
#define NEUTRAL_HEALTH_PERCENT 100
#define NEUTRAL_TEMPERATURE_DC 250

#define ALLOW_CHARGE BIT(7)
#define ALLOW_DISCHARGE BIT(6)
#define FORCE_CHARGE BIT(5)

#define ANY_TROUBLE (~0U)
#define SYSTEM_TROUBLE                                                                             \
    (TROUBLE_SWITCH | TROUBLE_INTERNAL | TROUBLE_IMBALANCE | TROUBLE_NO_DATA | TROUBLE_OTHER)

/* The troubles behind each bit of 0x359's two words, but for bit 11. */
static const unsigned pylontech_bits[] = {
    [1] = TROUBLE_HIGH_VOLTAGE,
    [2] = TROUBLE_LOW_VOLTAGE,
    [3] = TROUBLE_HOT | TROUBLE_HOT_CHARGE,
    [4] = TROUBLE_COLD | TROUBLE_COLD_CHARGE,
    [7] = TROUBLE_DISCHARGE_CURRENT,
    [8] = TROUBLE_CHARGE_CURRENT,
};
/* "System error" among the trips, and "internal link" among the warnings. */
#define PYLONTECH_SYSTEM BIT(11)

/* The troubles behind each pair of bits of 0x35A. */
static const unsigned sma_pairs[] = {
    ANY_TROUBLE,
    TROUBLE_HIGH_VOLTAGE,
    TROUBLE_LOW_VOLTAGE,
    TROUBLE_HOT,
    TROUBLE_COLD,
    TROUBLE_HOT_CHARGE,
    TROUBLE_COLD_CHARGE,
    TROUBLE_DISCHARGE_CURRENT,
    TROUBLE_CHARGE_CURRENT,
    TROUBLE_SWITCH,
    TROUBLE_SHORT_CIRCUIT,
    TROUBLE_INTERNAL | TROUBLE_NO_DATA,
    TROUBLE_IMBALANCE,
};

static int32_t saturate(double whole, double low, double high, int32_t unknown) {
    return isnan(whole) ? unknown : (int32_t)clamp(whole, low, high);
}

static int32_t signed_field(double value, int32_t unknown) {
    return saturate(round(value), -SIGNED_MAX, SIGNED_MAX, unknown);
}

static int32_t percent_field(double percent, double per_percent, int32_t unknown) {
    return saturate(round(percent * per_percent), 0, 100 * per_percent, unknown);
}

/* Limits round toward safety. */
static int32_t tenths_down(double limit, double high) {
    return saturate(floor(limit * 10 + ROUNDING_SLACK), 0, high, 0);
}

static int32_t tenths_up(double limit, double high) {
    return saturate(ceil(limit * 10 - ROUNDING_SLACK), 0, high, 0);
}

static int32_t current_limit(double limit_a) {
    return tenths_down(limit_a, SIGNED_MAX);
}

static void put(struct can_frame *frame, unsigned bytes, uint32_t value) {
    for (; bytes > 0; bytes--, value >>= 8)
        frame->data[frame->can_dlc++] = (uint8_t)value;
}

static void put_word(struct can_frame *frame, int32_t value) {
    put(frame, 2, (uint32_t)value);
}

static struct can_frame limits_frame(const struct battery *battery) {
    struct can_frame frame = {.can_id = 0x351};

    put_word(&frame, tenths_down(battery->charge_limit_v, UNSIGNED_MAX));
    put_word(&frame, current_limit(battery->charge_limit_a));
    put_word(&frame, current_limit(battery->discharge_limit_a));
    put_word(&frame, tenths_up(battery->discharge_limit_v, UNSIGNED_MAX));
    return frame;
}

static struct can_frame charge_frame(const struct battery *battery, bool sma) {
    struct can_frame frame = {.can_id = 0x355};

    put_word(&frame,
             percent_field(battery->soc_percent, 1, sma ? UNKNOWN_UNSIGNED : NEUTRAL_SOC_PERCENT));
    put_word(&frame, percent_field(battery->health_percent, 1,
                                   sma ? UNKNOWN_UNSIGNED : NEUTRAL_HEALTH_PERCENT));
    if (sma)
        put_word(&frame, percent_field(battery->soc_percent, 100, UNKNOWN_UNSIGNED));
    return frame;
}

static struct can_frame readings_frame(const struct battery *battery, bool sma) {
    struct can_frame frame = {.can_id = 0x356};
    int32_t unknown = sma ? UNKNOWN_SIGNED : 0;

    put_word(&frame, signed_field(battery->voltage_v * 100, unknown));
    put_word(&frame, signed_field(battery->current_a * 10, unknown));
    put_word(&frame,
             signed_field(battery->temperature_c * 10, sma ? unknown : NEUTRAL_TEMPERATURE_DC));
    return frame;
}

static uint32_t pylontech_word(unsigned troubles, bool system) {
    uint32_t word = system ? PYLONTECH_SYSTEM : 0;

    for (size_t bit = 0; bit < ARRAY_SIZE(pylontech_bits); bit++)
        if (troubles & pylontech_bits[bit])
            word |= BIT(bit);
    return word;
}

static struct can_frame pylontech_troubles_frame(const struct battery *battery) {
    struct can_frame frame = {.can_id = 0x359};
    bool link_lost = (battery->trips | battery->warnings) & TROUBLE_NO_DATA;

    put(&frame, 2, pylontech_word(battery->trips, battery->trips & SYSTEM_TROUBLE));
    put(&frame, 2, pylontech_word(battery->warnings, link_lost));
    put(&frame, 1, (uint32_t)clamp(battery->modules, 1, UINT8_MAX));
    put(&frame, 1, 'P');
    put(&frame, 1, 'N');
    return frame;
}

static struct can_frame pylontech_requests_frame(const struct battery *battery) {
    struct can_frame frame = {.can_id = 0x35C};
    uint32_t requests = 0;

    if (current_limit(battery->discharge_limit_a) > 0)
        requests |= ALLOW_DISCHARGE;
    if (current_limit(battery->charge_limit_a) > 0)
        requests |= ALLOW_CHARGE | (battery->trips & TROUBLE_LOW_VOLTAGE ? FORCE_CHARGE : 0);
    put(&frame, 2, requests);
    return frame;
}

/* The lower bit of a pair says "raised", and the upper one "cleared". */
static uint32_t sma_word(unsigned troubles) {
    uint32_t word = 0;

    for (size_t pair = 0; pair < ARRAY_SIZE(sma_pairs); pair++)
        word |= BIT(2 * pair + (troubles & sma_pairs[pair] ? 0 : 1));
    return word;
}

static struct can_frame sma_troubles_frame(const struct battery *battery) {
    struct can_frame frame = {.can_id = 0x35A};

    put(&frame, 4, sma_word(battery->trips));
    put(&frame, 4, sma_word(battery->warnings));
    return frame;
}

static struct can_frame maker_frame(const char name[CAN_MAX_DLEN]) {
    struct can_frame frame = {.can_id = 0x35E, .can_dlc = CAN_MAX_DLEN};

    memcpy(frame.data, name, CAN_MAX_DLEN);
    return frame;
}

bool frames_can_serve(enum profile profile, const struct battery *battery) {
    int32_t lowest = profile == PROFILE_SMA ? tenths_up(SMA_CHARGE_MIN_V, UNSIGNED_MAX) : 1;

    return tenths_down(battery->charge_limit_v, UNSIGNED_MAX) >= lowest;
}

size_t frames_encode(enum profile profile, const struct battery *battery,
                     struct can_frame frames[FRAMES_MAX]) {
    struct battery told = *battery;
    bool sma = profile == PROFILE_SMA;
    size_t count = 0;

    if (!frames_can_serve(profile, battery)) {
        told.charge_limit_a = told.discharge_limit_a = 0;
        told.trips |= TROUBLE_INTERNAL;
    }
    if (sma)
        told.charge_limit_v = fmin(fmax(told.charge_limit_v, SMA_CHARGE_MIN_V), SMA_CHARGE_MAX_V);

    frames[count++] = limits_frame(&told);
    frames[count++] = charge_frame(&told, sma);
    frames[count++] = readings_frame(&told, sma);
    frames[count++] = sma ? sma_troubles_frame(&told) : pylontech_troubles_frame(&told);
    if (!sma)
        frames[count++] = pylontech_requests_frame(&told);
    frames[count++] = maker_frame(sma ? "bmsd    " : "PYLON   ");
    return count;
}

void frame_format(const struct can_frame *frame, char text[FRAME_TEXT_SIZE]) {
    snprintf(text, FRAME_TEXT_SIZE, "%03X#", frame->can_id & CAN_SFF_MASK);
    for (size_t i = 0; i < frame->can_dlc; i++)
        text_append(text, FRAME_TEXT_SIZE, "%02X", frame->data[i]);
}
