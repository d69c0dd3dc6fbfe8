#pragma once

/* argv[0] is the verb. Returns the exit status. */
int plot_main(int argc, char **argv);
