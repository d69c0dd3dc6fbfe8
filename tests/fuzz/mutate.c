/* Runs a fuzz target on seeded mutations of its own seeds. With a folder as its argument, it
 * writes the seeds there instead, as a corpus for libFuzzer. */
#include "fuzz.h"

struct input {
    char bytes[FUZZ_INPUT_MAX];
    size_t size;
};

static size_t below(unsigned short random[3], size_t count) {
    return count ? (size_t)nrand48(random) % count : 0;
}

static void replace(struct input *input, size_t at, size_t removed, const char *text,
                    size_t length) {
    if (input->size - removed + length > sizeof(input->bytes))
        return;
    memmove(input->bytes + at + length, input->bytes + at + removed, input->size - at - removed);
    memcpy(input->bytes + at, text, length);
    input->size = input->size - removed + length;
}

static void mutate(struct input *input, unsigned short random[3]) {
    static const char *const words[] = {"-",  "0",  "9", "1e308", "nan", ",",        ".", ";",
                                        "\n", "\"", "[", "=",     " ",   "\xff\xfe", "%s"};
    size_t at = below(random, input->size), span = below(random, 1 + (input->size - at) % 40);
    const char *word = words[below(random, ARRAY_SIZE(words))];
    char copy[40];

    switch (below(random, 5)) {
    case 0:
        input->bytes[at] = (char)below(random, 256);
        break;
    case 1:
        replace(input, at, span, "", 0);
        break;
    case 2:
        replace(input, at, span % 2, word, strlen(word));
        break;
    case 3:
        memcpy(copy, input->bytes + at, span);
        replace(input, below(random, input->size), 0, copy, span);
        break;
    default: /* another digit keeps the syntax, and so reaches the checks behind it */
        while (at < input->size && (input->bytes[at] < '0' || input->bytes[at] > '9'))
            at++;
        if (at < input->size)
            input->bytes[at] = (char)('0' + below(random, 10));
    }
}

static int write_seeds(const char *folder) {
    struct input input;

    for (unsigned i = 0; (input.size = fuzz_seed(i, input.bytes)) > 0; i++) {
        char path[4096];

        snprintf(path, sizeof(path), "%s/seed-%u", folder, i);
        _cleanup_fclose_ FILE *file = fopen(path, "we");
        require(file && fwrite(input.bytes, 1, input.size, file) == input.size);
    }
    return 0;
}

int main(int argc, char **argv) {
    unsigned short random[3] = {1, 2, 3};
    struct input input;
    unsigned seeds = 0;

    if (argc > 1)
        return write_seeds(argv[1]);
    while ((input.size = fuzz_seed(seeds, input.bytes)) > 0 && ++seeds)
        LLVMFuzzerTestOneInput((const uint8_t *)input.bytes, input.size);
    require(seeds > 0);

    for (unsigned round = 0; round < fuzz_rounds; round++) {
        input.size = fuzz_seed(round % seeds, input.bytes);
        for (size_t left = 1 + below(random, 3); left > 0; left--)
            mutate(&input, random);
        LLVMFuzzerTestOneInput((const uint8_t *)input.bytes, input.size);
    }
    return 0;
}
