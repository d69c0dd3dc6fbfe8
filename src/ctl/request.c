/* The steps that every verb takes: options, connection, choice of pack, and the report. */
#include <getopt.h>
#include <math.h>
#include <string.h>

#include "bmsd/io.h"
#include "bmsd/parse.h"
#include "ctl.h"

/* Enough for a soft start, and for a sample that proves the result. */
#define AWAIT_S 2
#define AWAIT_CYCLES 4

static const struct {
    struct option option;
    unsigned flag; /* 0 if every verb takes it */
    const char *help;
} options[] = {
    {{"pack", required_argument, NULL, 'p'},
     TAKES_PACK,
     "-p, --pack NAME     Choose the pack, when there are several"},
    {{"json", no_argument, NULL, 'j'}, TAKES_JSON, "    --json          Print JSON"},
    {{"confirm", required_argument, NULL, 'c'},
     TAKES_CONFIRM,
     "    --confirm NAME  Give the pack's name now, and be asked nothing"},
    {{"help", no_argument, NULL, 'h'}, 0, "-h, --help          Show this help"},
};

static bool takes_option(const struct verb *verb, size_t index) {
    return (options[index].flag & ~verb->takes) == 0;
}

static void print_verb_help(const struct verb *verb) {
    printf("Usage: bmsctl %s [OPTION...]%s%s\n\n%s.\n%s\n\n", verb->name, verb->operands ? " " : "",
           verb->operands ? verb->operands : "", verb->summary, verb->details);
    for (size_t i = 0; i < ARRAY_SIZE(options); i++)
        if (takes_option(verb, i))
            printf("  %s\n", options[i].help);
}

static int refuse_option(const struct verb *verb, const char *typed, struct error *error) {
    if (optopt && strncmp(typed, "--", 2) != 0)
        return error_set(error, -EUSAGE, "%s has no option '-%c'", verb->name, optopt);
    return error_set(error, -EUSAGE, "%s has no option '%s'", verb->name, typed);
}

/* Returns 1 to go on, or 0 after the help. */
static int parse_arguments(struct request *request, int argc, char **argv, struct error *error) {
    const struct verb *verb = request->verb;
    struct option taken[ARRAY_SIZE(options) + 1] = {0};
    int letter;

    for (size_t i = 0, count = 0; i < ARRAY_SIZE(options); i++)
        if (takes_option(verb, i))
            taken[count++] = options[i].option;

    while ((letter = getopt_long(argc, argv, verb->takes & TAKES_PACK ? ":hp:" : ":h", taken,
                                 NULL)) != -1) {
        switch (letter) {
        case 'h':
            print_verb_help(verb);
            return 0;
        case 'p':
            if (request->pack_name && strcmp(request->pack_name, optarg) != 0)
                return error_set(error, -EUSAGE, "--pack may name only one pack");
            request->pack_name = optarg;
            break;
        case 'j':
            request->json = true;
            break;
        case 'c':
            request->confirmation = optarg;
            break;
        case ':':
            return error_set(error, -EUSAGE, "%s needs the pack's name", argv[optind - 1]);
        default:
            return refuse_option(verb, argv[optind - 1], error);
        }
    }

    request->operands = argv + optind;
    request->operand_count = argc - optind;
    if (request->operand_count > verb->operands_max)
        return error_set(error, -EUSAGE, "%s does not expect '%s'%s", verb->name,
                         request->operands[verb->operands_max],
                         verb->takes & TAKES_PACK ? "; a pack's name goes after --pack" : "");
    return 1;
}

int request_run(const struct verb *verb, int argc, char **argv) {
    struct request request = {.verb = verb};
    struct error error = {""};

    int r = parse_arguments(&request, argc, argv, &error);
    if (r > 0)
        r = verb->run(&request, &error);
    client_free(request.client);
    sd_event_unref(request.loop);
    if (r >= 0)
        return EXIT_SUCCESS;

    fflush(stdout);
    fprintf(stderr, "bmsctl: %s\n", error.text);
    if (r != -EUSAGE)
        return EXIT_FAILURE;
    fprintf(stderr, "Try 'bmsctl %s --help'.\n", verb->name);
    return EXIT_USAGE;
}

int request_choice(const struct request *request, int operand, const char *const *choices,
                   struct error *error) {
    if (operand >= request->operand_count)
        return error_set(error, -EUSAGE, "a word is missing from: bmsctl %s %s",
                         request->verb->name, request->verb->operands);

    int index = parse_choice(request->operands[operand], choices, error);
    return index < 0 ? error_prefix(error, -EUSAGE, "'%.64s' ", request->operands[operand]) : index;
}

int request_refuse_json(const struct request *request, struct error *error) {
    return error_set(error, -EUSAGE, "%s %.64s has nothing to show as JSON; leave --json out",
                     request->verb->name, request->operands[0]);
}

int request_on_off(const struct request *request, int operand, struct error *error) {
    static const char *const words[] = {"off", "on", NULL};

    return request_choice(request, operand, words, error);
}

int request_connect(struct request *request, struct client_handlers handlers, struct error *error) {
    int r = sd_event_new(&request->loop);

    if (r < 0)
        return error_set(error, r, "cannot make an event loop: %s", strerror(-r));
    return client_new(&request->client, request->loop, handlers, error);
}

int request_open_pack(struct request *request, struct error *error) {
    int r = request_connect(request, (struct client_handlers){0}, error);

    if (r >= 0)
        r = client_choose_pack(request->client, request->pack_name, &request->pack, error);
    if (r != -ENOTUNIQ)
        return r;
    text_append(error->text, sizeof(error->text), "; choose one with --pack NAME");
    return -EUSAGE;
}

bool request_covers(const struct request *request, const struct client_pack *pack) {
    return !request->pack_name || strcmp(request->pack_name, pack->name) == 0;
}

int request_await(struct request *request,
                  bool (*done)(const struct client_pack *pack, const void *wanted),
                  const void *wanted, struct error *error) {
    _cleanup_free_ char *name = strdup(request->pack->name);
    double period_s = fmax(client_number(request->pack, "Period"), 0);
    usec_t deadline = io_now() + SECONDS(AWAIT_S + AWAIT_CYCLES * period_s);

    if (!name)
        return error_set(error, -ENOMEM, "out of memory");
    while (!done(request->pack, wanted)) {
        usec_t now = io_now();

        if (now >= deadline)
            return false;
        int r = sd_event_run(request->loop, deadline - now);
        if (r < 0)
            return error_set(error, r, "cannot wait for bmsd: %s", strerror(-r));
        r = client_choose_pack(request->client, name, &request->pack, error);
        if (r < 0)
            return error_prefix(error, r, "the command was taken, but its result is unknown: ");
    }
    return true;
}
