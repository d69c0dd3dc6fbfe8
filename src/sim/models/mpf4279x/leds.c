/* The five level LEDs and their push-button. */
#include "chip.h"

void fgsim_follow_charging(struct chip *chip, const struct period *period) {
    struct running *run = &chip->run;
    bool shown = run->flags & LEDS_CHG_FLAG, charging = period->status == STATUS_CHARGE;

    run->led_change_s = shown == charging ? 0 : run->led_change_s + period->seconds;
    if (shown != charging && run->led_change_s >= chip->memory[LED_TRANS] * 0.1) {
        run->flags ^= LEDS_CHG_FLAG;
        run->led_change_s = 0;
    }
}

void fgsim_press_button(struct chip *chip) {
    chip->run.button_until = chip->now + SECONDS(chip->memory[LEDS_ON_TIME] + 1U);
}

uint32_t fgsim_led_flags(const struct chip *chip) {
    uint8_t control = chip->memory[LED_CONTROL];
    uint32_t flags = 0;

    if (!chip->variant->leds || control & LEDS_ON_MAN)
        return 0;
    if (control & LEDS_ON_BTN && chip->now < chip->run.button_until)
        flags |= LEDS_ON_BTN_FLAG;
    if (control & LEDS_ON_CHG && chip->run.flags & LEDS_CHG_FLAG)
        flags |= LEDS_ON_CHG_FLAG;
    return flags;
}

uint32_t fgsim_lit_leds(const struct chip *chip) {
    const uint32_t ten_percent = 5000;
    uint32_t lit = 0;

    if (!chip->variant->leds || switched(chip, POWER) ||
        chip->pins_low & (BIT(PIN_CE) | BIT(PIN_NRST)))
        return 0;
    if (chip->memory[LED_CONTROL] & LEDS_ON_MAN)
        return chip->memory[LED_CONTROL] >> LED1_ON_SHIFT;
    for (unsigned i = 0; fgsim_led_flags(chip) && i < LED_COUNT; i++)
        if (peek(chip, SOC_PACK, 2) > (2 * i + 1) * ten_percent)
            lit |= BIT(i);
    return lit;
}
