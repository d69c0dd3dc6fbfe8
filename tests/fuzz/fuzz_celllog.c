/* A log gives finite rows in order of time, or a message. */
#include <math.h>
#include <sys/mman.h>

#include "bmsd/celllog.h"
#include "fuzz.h"

const unsigned fuzz_rounds = 20000;

size_t fuzz_seed(unsigned index, char buffer[FUZZ_INPUT_MAX]) {
    static const char *const texts[] = {
        "time_s,current_a,voltage_v,temperature_c,charge_ah\n0,-0.5,4.1,25,0\n1,-0.6,4.09,25.1,"
        "0\n2,0,4.1,25,0\n",
        "\xef\xbb\xbf"
        "Cell 7\r\n\r\nVoltage (V);\"Time (s)\";Current "
        "(mA)\r\n4,1;0;-500\r\n;;\r\n4,09;1,5;-600\r\n",
        "time_s\tvoltage_v\tcurrent_a\n0\t3.3\t1e-3\n10\t3.3\t0\n",
        NULL,
    };

    return fuzz_seed_from(texts, index, buffer);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    _cleanup_close_ int fd = memfd_create("log", MFD_CLOEXEC);
    _cleanup_(celllog_close) struct celllog log = {0};
    struct error error = {""};
    double last_s = -INFINITY;
    struct celllog_row row;
    char path[32];

    require(fd >= 0 && write(fd, data, size) == (ssize_t)size);
    snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);

    int r = celllog_open(&log, path, &error);
    while (r >= 0 && (r = celllog_read(&log, &row, &error)) > 0) {
        require(isfinite(row.time_s) && isfinite(row.current_a) && isfinite(row.voltage_v));
        require(row.time_s >= last_s && !isinf(row.temperature_c));
        last_s = row.time_s;
    }
    require(r == 0 || strstr(error.text, path));
    return 0;
}
