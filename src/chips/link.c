#include "bmsd/link.h"

#include <string.h>

const char *link_explain(int error) {
    static const struct {
        int code;
        const char *text;
    } meanings[] = {
        {ENXIO, "the chip does not answer; check its power, wiring and address"},
        {EREMOTEIO, "the chip does not answer; check its power, wiring and address"},
        {EBADMSG, "the chip's answers are damaged; check the wiring and the bus speed"},
        {ETIMEDOUT, "the bus hangs; something may be holding a line low"},
        {EHOSTDOWN, "the bus has hung, and is left alone for a few seconds"},
        {ENOLINK, "the device or GPIO line cannot be opened; 'bmsctl doctor' says why"},
        {EADDRINUSE, "another bmsd drives the chip"},
        {ESHUTDOWN, "the chip is in ship mode; 'bmsctl active' ends that"},
        {EMEDIUMTYPE, "another kind of chip answers; check the address"},
        {EPROTO, "the chip's CRC mode is locked; set crc in the pack file to match it"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(meanings); i++)
        if (meanings[i].code == -error)
            return meanings[i].text;
    return strerror(-error);
}
