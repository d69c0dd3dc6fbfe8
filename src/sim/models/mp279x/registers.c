/* What a write does: which bits take it, and what they set off. */
#include "chip.h"

#define SAFE_MODE_PAUSE 200 /* us */

/* In safe mode, the bus must stay idle after one of these is set. */
static const enum field functional_commands[] = {
    ADC_SCAN_GO, CC_EN, ACTIVE_CTRL, PROTECT_IN_SAFE_CFG, OPEN_WIRE_GO, BALANCE_GO,
};

static const struct {
    enum field go;
    void (*command)(struct chip *chip, bool go);
} commands[] = {
    {ADC_SCAN_GO, mpsim_command_scan},
    {CC_EN, mpsim_command_counter},
    {OPEN_WIRE_GO, mpsim_command_open_wire},
    {OTP_CRC_DO, mpsim_command_otp_crc},
};

/* Fields that must hold still while a job runs. */
static const struct {
    enum field field;
    enum timer job;
    const char *complaint;
} held_fields[] = {
    {ADC_SCAN_GO, TIMER_SCAN, "ADC_SCAN_GO cleared before SCAN_DONE_STS"},
    {BALANCE_GO, TIMER_BALANCE, "BALANCE_GO cleared before BAL_DONE_STS"},
    {OPEN_WIRE_GO, TIMER_OPEN_WIRE, "OPEN_WIRE_GO cleared before OPEN_WIRE_DONE_STS"},
    {CC_EN, TIMER_COUNTER, "CC_EN cleared before CC_DONE"},
    {CC_INT_CNT, TIMER_COUNTER, "CC_INT_CNT changed while the coulomb counter runs"},
};

static bool touches(unsigned address, unsigned bits, enum field field) {
    return address == field_address(field) && (bits & field_mask(field));
}

static void check_change(struct chip *chip, unsigned address, unsigned changed) {
    unsigned raised = changed & chip->reg[address];

    for (size_t i = 0; i < ARRAY_SIZE(held_fields); i++)
        if (touches(address, changed, held_fields[i].field) && running(chip, held_fields[i].job))
            mpsim_violation(chip, "%s", held_fields[i].complaint);
    for (size_t i = 0; i < ARRAY_SIZE(functional_commands); i++)
        if (touches(address, raised, functional_commands[i]) && at_rest(chip))
            chip->idle_until = chip->now + SAFE_MODE_PAUSE;
    if (touches(address, changed, STBY_MONITOR_CFG) && get(chip, STBY_MONITOR_CFG) == 3)
        mpsim_violation(chip, "STBY_MONITOR_CFG = 3 is not allowed");
    if (touches(address, raised, BALANCE_MODE_CTRL) && chip->lasting.spi)
        mpsim_violation(chip, "BALANCE_MODE_CTRL set on an SPI part, whose GPIO3 is nCS");
}

static void strobe(struct chip *chip, unsigned address, unsigned bits) {
    if (address == REG_INT0_CLR)
        mpsim_clear_interrupts(chip, bits);
    if (address == REG_INT1_CLR)
        mpsim_clear_interrupts(chip, bits << 16);
    if (touches(address, bits, DIE_TEMP_DIG_CLEAR))
        mpsim_clear_interrupts(chip, BIT(INT_DIE_TEMP));
    if (touches(address, bits, DIE_TEMP_ANA_CLEAR))
        put(chip, DIE_TEMP_ANA_EVENT, 0);

    if (address == REG_FT_CLR)
        mpsim_clear_faults(chip, bits);
    if (touches(address, bits, DRIVER_FAULT_CLR))
        mpsim_clear_faults(chip, BIT(CHECK_DRIVER));
    if (touches(address, bits, OTP_CRC_CLR))
        mpsim_clear_faults(chip, BIT(CHECK_OTP_CRC));
    if (touches(address, bits, V3V3_VDD_FAULT_CLR))
        mpsim_clear_faults(chip, BIT(CHECK_3V3) | BIT(CHECK_VDD));
    if (touches(address, bits, CELL_DEAD_DET_CLEAR))
        chip->lasting.dead_cell_logged = false;

    if (touches(address, bits, CHG_LD_CLR))
        chip->reg[REG_LOAD_CHARGER_STATUS] &= 0x0FFF;
    if (touches(address, bits, WDT_RST))
        mpsim_feed_watchdog(chip);
    if (touches(address, bits, STORE_NVM_CMD))
        mpsim_start_store(chip);
}

void mpsim_write(struct chip *chip, unsigned address, unsigned value) {
    struct layout layout = mpsim_layout(chip->lasting.channels, address);
    unsigned old = chip->reg[address];
    unsigned reserved = ~(unsigned)(layout.writable | layout.read_only | layout.strobes);

    if (!layout.writable && !layout.strobes) {
        mpsim_violation(chip, "a write to 0x%02X, which is %s", address,
                        layout.read_only ? "read-only" : "not in the register map");
        return;
    }
    /* A lock bit cannot be taken back, and 0 is the right thing to write to its neighbours. */
    if (address >= REG_LOCK_FIRST && address <= REG_LOCK_LAST)
        value |= old;
    if ((value ^ old) & reserved)
        mpsim_violation(chip, "a write to 0x%02X changes reserved bits 0x%04X", address,
                        (value ^ old) & reserved);

    unsigned changed = (value ^ old) & layout.writable;
    if (changed) {
        changed &= ~mpsim_locked_bits(chip->reg, address);
        chip->reg[address] = (uint16_t)(old ^ changed);
        check_change(chip, address, changed);
    }
    for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
        if (touches(address, changed, commands[i].go))
            commands[i].command(chip, get(chip, commands[i].go));
    if (value & layout.strobes)
        strobe(chip, address, value & layout.strobes);
    if (address != REG_SILC_INFO1)
        mpsim_settle(chip);
}
