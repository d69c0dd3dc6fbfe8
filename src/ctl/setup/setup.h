/* The verbs that help with a new board. They need no daemon. argv[0] is the verb. */
#pragma once

int init_main(int argc, char **argv);
int probe_main(int argc, char **argv);
int doctor_main(int argc, char **argv);
