/* The verbs that read the history, or make one. argv[0] is the verb. They return the exit status.
 */
#pragma once

int events_main(int argc, char **argv);
int history_main(int argc, char **argv);
int record_main(int argc, char **argv);
