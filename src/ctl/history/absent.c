/* bmsctl history and events, in a build without SQLite. */
#include "bmsd/base.h"
#include "verbs.h"

#include <string.h>

int history_main(int argc, char **argv) {
    bool help = argc == 2 && (strcmp(argv[1], "--help") == 0 || strcmp(argv[1], "-h") == 0);

    if (help)
        printf("Usage: bmsctl %s\n\n", argv[0]);
    fputs("bmsctl: this build has no SQLite, and so cannot read the history;\n"
          "install SQLite's development files, and build with -Dhistory=enabled\n",
          help ? stdout : stderr);
    return help ? EXIT_SUCCESS : EXIT_FAILURE;
}

int events_main(int argc, char **argv) {
    return history_main(argc, argv);
}
