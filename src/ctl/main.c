/* bmsctl: the operator's command line. */
#include <string.h>

#include "bmsd/parse.h"
#include "ctl.h"
#include "history/verbs.h"
#include "offline/offline.h"
#include "plot/plot.h"
#include "setup/setup.h"

#define SWITCH_DETAILS                                                                             \
    "\"off\" survives a restart. \"on\" closes no switch that a protection holds open,\n"          \
    "and says so when one does."
#define ACT_DETAILS                                                                                \
    "No command undoes this, and it needs root. It shows what would be done and how\n"             \
    "many writes remain, then asks for the pack's name."
#define GAUGE_DETAILS                                                                              \
    "  show                Its figures; the default\n"                                             \
    "  log                 Its lifetime log\n"                                                     \
    "  leds auto|off|LIST  Let it show the level, or light LEDs such as 1,3\n"                     \
    "  export              Print its settings, as a file for import\n"                             \
    "  backup              Print what it has learned, as a file for restore\n"                     \
    "  reset charge        Start again from the cells' voltages\n"                                 \
    "These need root, and all but import ask for the pack's name:\n"                               \
    "  import FILE         Write the settings that the pack file does not decide\n"                \
    "  store               Write its settings to its flash memory\n"                               \
    "  restore FILE        Replace what it has learned\n"                                          \
    "  reset WHAT          Erase health, currents, learned, log or all"

static const struct verb verbs[] = {
    {"status", NULL, "Show the packs' readings, switches and faults",
     "Shows every pack and then the bank, unless --pack names one. --json gives an\n"
     "array with an object for each, which has every property.",
     status_run, TAKES_PACK | TAKES_JSON},
    {"top", NULL, "Watch the packs live, with a bar for each cell",
     "Left, right and Tab go from pack to pack, up and down scroll, and q quits.", top_run,
     TAKES_PACK},
    {"monitor", NULL, "Follow events and readings until interrupted",
     "Follows every pack, unless --pack names one, and outlasts a restart of bmsd.\n"
     "--json gives one object on each line.",
     monitor_run, TAKES_PACK | TAKES_JSON},
    {"charge", "on|off", "Permit or forbid charging", SWITCH_DETAILS, switch_run, TAKES_PACK, 1},
    {"discharge", "on|off", "Permit or forbid discharging", SWITCH_DETAILS, switch_run, TAKES_PACK,
     1},
    {"clear", NULL, "Clear the faults whose cause has gone",
     "Fails, naming the cause, if a fault persists.", clear_run, TAKES_PACK},
    {"safe", NULL, "Open both switches",
     "A host that the pack feeds loses power. \"bmsctl active\" ends it.", mode_run, TAKES_PACK},
    {"standby", NULL, "Put a resting pack into its low-power mode",
     "The chip and the board must support it. \"bmsctl active\" ends it.", mode_run, TAKES_PACK},
    {"active", NULL, "Return from safe or standby",
     "The switches close as far as the protections permit.", mode_run, TAKES_PACK},
    {"ship", NULL, "Open both switches and shut the chip down",
     "A host that the pack feeds loses power. It needs root, and asks for the pack's\nname.",
     ship_run, TAKES_PACK | TAKES_CONFIRM},
    {"gauge", "[COMMAND [WORD]]", "Show or work the fuel gauge", GAUGE_DETAILS, gauge_run,
     TAKES_PACK | TAKES_JSON | TAKES_CONFIRM, 2},
    {"charger", "[registers]", "Show the charger, or dump its registers",
     "A question mark stands for what it cannot measure.", charger_run, TAKES_PACK | TAKES_JSON, 1},
    {"source", "on VOLTS AMPERES|off", "Feed the charger's input port from the pack",
     "The adapter must be unplugged, and the pack does not charge until the output is\n"
     "off. It ends by itself when the pack may not discharge.",
     source_run, TAKES_PACK, 3},
    {"reload", NULL, "Have bmsd read its pack files again",
     "No switch opens. If a file is bad, every pack keeps its old settings.", reload_run},
    {"registers", "[set ADDRESS VALUE]", "Dump the chip's registers, or write one",
     "Numbers are decimal, or hexadecimal after 0x. Writing needs root, and bmsd\n"
     "refuses the registers that supervision depends on.",
     registers_run, TAKES_PACK | TAKES_JSON, 3},
    {"calibrate", NULL, "Find the current offset",
     "Both switches must be open: run \"bmsctl safe\" first. It takes 16 cycles, and\n"
     "prints the line to put in the pack file.",
     calibrate_run, TAKES_PACK | TAKES_JSON},
    {"accumulator", "[start|stop|reset]", "Show or work the stopwatch for charge",
     "It counts ampere-hours while it runs. Charging counts up.", accumulator_run,
     TAKES_PACK | TAKES_JSON, 1},
    {"gpio", "[NAME on|off]", "Show the chip's spare pins, or drive one",
     "A value is in volts, or 0 or 1 for a digital pin. The pack file says which pins\n"
     "are outputs.",
     gpio_run, TAKES_PACK | TAKES_JSON, 2},
    {"store", NULL, "Write the settings to the chip's own memory", ACT_DETAILS, act_run,
     TAKES_PACK | TAKES_CONFIRM},
    {"lock", NULL, "Lock the chip's settings", ACT_DETAILS, act_run, TAKES_PACK | TAKES_CONFIRM},
    {"fuse", NULL, "Blow the pack's fuse", ACT_DETAILS, act_run, TAKES_PACK | TAKES_CONFIRM},
    {"init", "NAME|FILE", "Write a pack file from a few answers", .main = init_main},
    {"probe", "DEVICE", "Look for chips on a bus, changing nothing", .main = probe_main},
    {"doctor", NULL, "Explain what is wrong, and how to mend it", .main = doctor_main},
    {"events", NULL, "List the faults and warnings of the past", .main = events_main},
    {"history", NULL, "Show or export the readings of the past", .main = history_main},
    {"record", NULL, "Write the readings as CSV until interrupted", .main = record_main},
    {"plot", "LOG.csv", "Draw a log in one HTML file", .main = plot_main},
    {"replay", "LOG.csv", "Run the state-of-charge estimator over a log", .main = replay_main},
    {"fit", "LOG.csv...", "Make a cell model from logs", .main = fit_main},
};

static void print_help(FILE *out) {
    fputs("Usage: bmsctl [--pack NAME] VERB [OPTION...]\n\n", out);
    for (size_t i = 0; i < ARRAY_SIZE(verbs); i++) {
        char synopsis[64];

        snprintf(synopsis, sizeof(synopsis), "%s %s", verbs[i].name,
                 verbs[i].operands ? verbs[i].operands : "");
        fprintf(out, "  %-31s %s\n", synopsis, verbs[i].summary);
    }
    fputs("\nSee also: bmsctl VERB --help, bmsctl --version, man bmsctl\n", out);
}

static const struct verb *find_verb(const char *name) {
    const struct verb *nearest = verbs;

    for (size_t i = 0; i < ARRAY_SIZE(verbs); i++) {
        if (strcmp(verbs[i].name, name) == 0)
            return &verbs[i];
        if (edit_distance(name, verbs[i].name) < edit_distance(name, nearest->name))
            nearest = &verbs[i];
    }
    if (edit_distance(name, nearest->name) <= 2)
        fprintf(stderr, "bmsctl: there is no verb '%s'; did you mean %s?\n", name, nearest->name);
    else
        fprintf(stderr, "bmsctl: there is no verb '%s'; 'bmsctl --help' lists them\n", name);
    return NULL;
}

static bool is_option(const char *argument, const char *short_form, const char *long_form) {
    return strcmp(argument, short_form) == 0 || strcmp(argument, long_form) == 0;
}

static int dispatch(int argc, char **argv) {
    bool help = false;
    int at;

    for (at = 1; at < argc && argv[at][0] == '-'; at++) {
        if (is_option(argv[at], "-V", "--version")) {
            puts("bmsctl " BMSD_VERSION);
            return EXIT_SUCCESS;
        }
        if (is_option(argv[at], "-h", "--help"))
            help = true;
        else if (is_option(argv[at], "-p", "--pack") || strcmp(argv[at], "--confirm") == 0)
            at++;
    }
    if (at >= argc) {
        print_help(help ? stdout : stderr);
        return help ? EXIT_SUCCESS : EXIT_USAGE;
    }

    char *name = argv[at];
    if (strcmp(name, "help") == 0) {
        print_help(stdout);
        return EXIT_SUCCESS;
    }
    const struct verb *verb = find_verb(name);
    if (!verb)
        return EXIT_USAGE;

    /* The options before the verb become its own. */
    memmove(argv + 2, argv + 1, (size_t)(at - 1) * sizeof(*argv));
    argv[1] = name;
    return verb->main ? verb->main(argc - 1, argv + 1) : request_run(verb, argc - 1, argv + 1);
}

int main(int argc, char **argv) {
    int status = dispatch(argc, argv);

    if ((fflush(stdout) != 0 || ferror(stdout)) && status == EXIT_SUCCESS) {
        fputs("bmsctl: cannot write all of the output; is the disk full?\n", stderr);
        return EXIT_FAILURE;
    }
    return status;
}
