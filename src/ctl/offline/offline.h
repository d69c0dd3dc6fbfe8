/* The verbs of bmsctl that need no daemon. argv[0] is the verb. They return the exit status: 0, 1
 * for a failure, or 2 for bad usage. */
#pragma once

int replay_main(int argc, char **argv);
int fit_main(int argc, char **argv);
