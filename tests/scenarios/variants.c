#include "rig.h"

#define ALERT "alert_gpio = /dev/gpiochip0:17\n"
#define NSHDN "[afe]\nshutdown_gpio = /dev/gpiochip0:18"

const struct variant variants[] = {
    {"mp2791-i2c", 14, "chip = mp2791\ndevice = /dev/i2c-1\n" ALERT, NSHDN},
    {"mp2797-spi", 16, "chip = mp2797\ndevice = /dev/spidev0.0\n" ALERT, NSHDN},
    {"mp2797-i2c-plain-polled", 15,
     "chip = mp2797\ndevice = /dev/i2c-1\ncrc = no\naddress = 0x2c\n", NSHDN},
    {"mp2791-spi-plain-polled", 10, "chip = mp2791\ndevice = /dev/spidev0.0\ncrc = no\n", NSHDN},
    {0},
};
