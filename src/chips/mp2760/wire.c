/* SMBus words. The chip has no checksum, so news is believed only when it is repeated. */
#include "mp2760.h"

#define READS_MAX 8
#define WRITES_MAX 4
#define FAILURES_MAX 3
#define VOTES_FOR_SETTING 3
#define VOTES_FOR_READING 2
#define READING_NOISE_COUNTS 2

/* ADC_START reads 1 whenever the converter runs, whatever was written. */
static unsigned steady_bits(unsigned address) {
    return address == REG_CONFIG0 ? ~field_mask(ADC_START) : ~0U;
}

static bool agree(unsigned address, int a, int b) {
    if (address >= REG_FIRST_ADC)
        return abs(a - b) <= READING_NOISE_COUNTS;
    return ((unsigned)(a ^ b) & steady_bits(address)) == 0;
}

static int read_once(struct mp2760 *chip, unsigned address) {
    for (unsigned failures = 1;; failures++) {
        int r = chip->link->ops->read_word(chip->link, (uint8_t)address);

        if (!link_worth_retrying(r) || failures == FAILURES_MAX)
            return r;
        chip->link->retries++;
    }
}

static int compare_words(const void *a, const void *b) {
    return *(const int *)a - *(const int *)b;
}

static int read_expecting(struct mp2760 *chip, unsigned address, int expected) {
    unsigned needed = address >= REG_FIRST_ADC ? VOTES_FOR_READING : VOTES_FOR_SETTING;
    int words[READS_MAX];

    for (size_t count = 0; count < READS_MAX; count++) {
        int word = words[count] = read_once(chip, address);
        unsigned votes = 0;

        if (word < 0 || (expected != WORD_UNKNOWN && agree(address, word, expected)))
            return word;
        for (size_t i = 0; i <= count; i++)
            votes += agree(address, word, words[i]);
        if (votes >= needed)
            return word;
    }
    if (address < REG_FIRST_ADC)
        return -EBADMSG;

    /* A restless load moves a reading faster than it can be read twice. */
    qsort(words, READS_MAX, sizeof(*words), compare_words);
    return words[READS_MAX / 2];
}

int mp2760_read(struct mp2760 *chip, unsigned address) {
    return read_expecting(chip, address, chip->seen[address]);
}

int mp2760_refresh(struct mp2760 *chip, unsigned address) {
    int word = mp2760_read(chip, address);

    if (word < 0)
        return word;
    chip->seen[address] = word;
    return 0;
}

int mp2760_write(struct mp2760 *chip, unsigned address, unsigned word) {
    int r = 0;

    word &= steady_bits(address);
    chip->seen[address] = WORD_UNKNOWN;
    for (unsigned writes = 0; writes < WRITES_MAX; writes++) {
        chip->link->retries += writes > 0;
        r = chip->link->ops->write_word(chip->link, (uint8_t)address, (uint16_t)word);
        if (r == 0)
            r = read_expecting(chip, address, (int)word);
        if (r < 0 ? !link_worth_retrying(r) : agree(address, r, (int)word))
            break;
    }
    if (r < 0)
        return r;

    /* A reserved bit that goes its own way is the chip's business. */
    if (((unsigned)r ^ word) & chip->owned[address])
        return -EBADMSG;
    chip->seen[address] = r;
    return 0;
}
