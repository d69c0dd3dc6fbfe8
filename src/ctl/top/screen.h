/* A whole terminal, drawn a page at a time. It needs a VT100's escapes, and sends only the lines
 * that have changed, which suits a serial console. */
#pragma once

#include <termios.h>

#include "../output.h"

#define SCREEN_ROWS_MAX 128
#define SCREEN_COLUMNS_MAX 240
#define SCREEN_LINE_SIZE 2048

struct screen {
    struct termios found;
    bool taken, unicode;
    int rows, columns;

    /* A page may be longer than the terminal. `scroll` of its lines lie above the top. */
    int scroll, row, column;
    char line[SCREEN_LINE_SIZE];
    char shown[SCREEN_ROWS_MAX][SCREEN_LINE_SIZE];
};

/* Takes the terminal over, and clears it. Call it again when the terminal has changed. */
int screen_take(struct screen *screen);
void screen_give_back(struct screen *screen);

/* A page is screen_begin(), lines, screen_footer(), one more line's text, and screen_end(). */
void screen_begin(struct screen *screen);
void screen_footer(struct screen *screen);
int screen_end(struct screen *screen);

/* Text is cut at the right edge. Whatever is not printable ASCII shows as '?'. */
void screen_print(struct screen *screen, enum style style, const char *format, ...) _printf_(3, 4);
void screen_move(struct screen *screen, int column); /* only ever to the right */
void screen_bar(struct screen *screen, enum style style, int width, double share);
void screen_newline(struct screen *screen);

/* The lines that are left for the page, above the footer. */
static inline int screen_room(const struct screen *screen) {
    return screen->rows - 1 - screen->row;
}
