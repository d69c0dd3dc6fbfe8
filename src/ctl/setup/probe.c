/* bmsctl probe */
#include <getopt.h>
#include <string.h>

#include "../command.h"
#include "../output.h"
#include "bmsd/config.h"
#include "setup.h"
#include "survey.h"

struct order {
    const char *device;
    double address;
    bool wake, json, help;
};

static int help(void) {
    puts("Usage: bmsctl probe [OPTION...] DEVICE\n\n"
         "Look for the supported chips on one bus, such as /dev/i2c-1 or /dev/spidev0.0,\n"
         "and print their lines for a pack file. It only reads, and leaves alone a bus\n"
         "that bmsd drives. It fails if it finds no chip.\n\n"
         "  -a, --address N  Look here, not at the usual addresses\n"
         "      --wake       Needed on SPI, where any traffic wakes a TPB76016, which then\n"
         "                   closes its switches\n"
         "      --json       Print JSON\n"
         "  -h, --help       Show this help");
    return EXIT_SUCCESS;
}

/* Returns 0, or the exit status. */
static int parse_arguments(struct order *order, int argc, char **argv) {
    static const struct option options[] = {
        {"address", required_argument, NULL, 'a'},
        {"wake", no_argument, NULL, 'w'},
        {"json", no_argument, NULL, 'j'},
        {"help", no_argument, NULL, 'h'},
        {NULL},
    };
    struct error error;
    int code, status = 0;

    while (status == 0 && (code = getopt_long(argc, argv, ":a:h", options, NULL)) != -1) {
        order->wake |= code == 'w';
        order->json |= code == 'j';
        order->help |= code == 'h';
        if (code == 'a' &&
            parse_whole(optarg, (struct range){1, 0x7f}, &order->address, &error) < 0)
            status = command_misused("probe", "--address %s %s", optarg, error.text);
        else if (code == '?' || code == ':')
            status = command_bad_option(code, argv);
    }
    if (status != 0 || order->help)
        return status;

    order->device = argv[optind];
    if (optind != argc - 1 || !config_device_bus(order->device) ||
        strlen(order->device) >= KEY_TEXT_SIZE)
        return command_misused("probe", "name one bus, like /dev/i2c-1 or /dev/spidev0.0");
    return 0;
}

static void compose_lines(const char *device, const struct sighting *sighting, char *text,
                          size_t size) {
    const struct chip *chip = sighting->found.chip;

    snprintf(text, size, "[%s]\nchip = %s\ndevice = %s\n", chip_section(chip), chip->name, device);
    if (chip->addressed)
        text_append(text, size, "address = 0x%02x\n", sighting->address);
    /* Where bmsd can turn CRC on, that is the better choice. */
    if (chip->probe->crc_is_fixed && !sighting->found.crc)
        text_append(text, size, "crc = no\n");
}

static void print_sighting(const char *device, const struct sighting *sighting) {
    const struct finding *found = &sighting->found;
    char lines[256];

    fputs("; ", stdout);
    if (sighting->address)
        printf("0x%02x: ", sighting->address);
    if (sighting->result < 0) {
        puts(sighting->error.text);
        return;
    }
    print_styled(STYLE_GOOD, "%s", found->chip->name);
    printf("%s%s%s\n", *found->remark ? " (" : "", found->remark, *found->remark ? ")" : "");
    if (found->chip->crc_optional)
        printf("; Its CRC is %s.\n", found->crc                         ? "on"
                                     : found->chip->probe->crc_is_fixed ? "off"
                                                                        : "off; bmsd turns it on");
    compose_lines(device, sighting, lines, sizeof(lines));
    fputs(lines, stdout);
}

static json_t *sighting_to_json(const char *device, const struct sighting *sighting) {
    const struct finding *found = &sighting->found;
    json_t *address = sighting->address ? json_integer(sighting->address) : json_null();
    char lines[256];

    if (sighting->result < 0)
        return json_pack("{so sn so}", "Address", address, "Chip", "Remark",
                         text_to_json(sighting->error.text));
    compose_lines(device, sighting, lines, sizeof(lines));
    return json_pack("{so ss so ss so}", "Address", address, "Chip", found->chip->name, "Crc",
                     found->chip->crc_optional ? json_boolean(found->crc) : json_null(), "Remark",
                     found->remark, "Lines", text_to_json(lines));
}

/* Returns how many chips there are. */
static int report(const struct order *order, const struct survey *survey, struct error *error) {
    _cleanup_json_ json_t *list = json_array();
    int count = 0;

    for (size_t i = 0; i < survey->count; i++) {
        const struct sighting *sighting = &survey->sightings[i];

        count += sighting->result == 0;
        if (json_array_append_new(list, sighting_to_json(order->device, sighting)) < 0)
            return error_set(error, -ENOMEM, "out of memory");
        if (order->json)
            continue;
        if (i > 0)
            putchar('\n');
        print_sighting(order->device, sighting);
    }
    if (order->json && print_json(list, JSON_INDENT(2)) < 0)
        return error_set(error, -ENOMEM, "out of memory");
    fflush(stdout);
    if (count == 0)
        return error_set(error, -ENXIO,
                         "found no supported chip on %s; check its power, wiring and enable pin, "
                         "or try %s --address",
                         order->device, order->address > 0 ? "another" : "an");
    return count;
}

int probe_main(int argc, char **argv) {
    struct order order = {0};
    struct survey survey;
    struct error error;

    int status = parse_arguments(&order, argc, argv);
    if (status != 0 || order.help)
        return status != 0 ? status : help();

    const char *hazard = probe_hazard(config_device_bus(order.device));
    if (hazard && !order.wake) {
        error_set(&error, -EPERM, "nothing was sent, because %s, then add --wake", hazard);
        return command_failed(&error);
    }
    if (survey_bus(&survey, order.device, (unsigned)order.address, NULL, &error) < 0 ||
        report(&order, &survey, &error) < 0)
        return command_failed(&error);
    return EXIT_SUCCESS;
}
