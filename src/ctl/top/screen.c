#include "screen.h"

#include <langinfo.h>
#include <locale.h>
#include <math.h>
#include <stdarg.h>
#include <string.h>
#include <sys/ioctl.h>

/* The other screen, no cursor and no wrapping; and the way back. A terminal that has only one
 * screen is left with the cursor on a fresh last line. */
#define ENTER "\033[?1049h\033[?25l\033[?7l\033[2J"
#define LEAVE "\033[999;1H\033[K\033[?7h\033[?25h\033[?1049l"
#define EIGHTHS 8

static int within(int value, int fallback, int most) {
    return value <= 0 ? fallback : value < most ? value : most;
}

int screen_take(struct screen *screen) {
    struct winsize size = {0};

    if (!screen->taken && tcgetattr(STDIN_FILENO, &screen->found) < 0)
        return -errno;

    struct termios keys = screen->found;
    keys.c_lflag &= ~(tcflag_t)(ICANON | ECHO);
    keys.c_cc[VMIN] = 1;
    keys.c_cc[VTIME] = 0;
    if (tcsetattr(STDIN_FILENO, TCSANOW, &keys) < 0)
        return -errno;

    /* A serial line has no size. */
    ioctl(STDOUT_FILENO, TIOCGWINSZ, &size);
    screen->rows = within(size.ws_row, 24, SCREEN_ROWS_MAX);
    screen->columns = within(size.ws_col, SCREEN_COLUMNS, SCREEN_COLUMNS_MAX);
    screen->unicode = setlocale(LC_CTYPE, "") && strcmp(nl_langinfo(CODESET), "UTF-8") == 0;

    fputs(screen->taken ? "\033[2J" : ENTER, stdout);
    for (int row = 0; row < screen->rows; row++)
        screen->shown[row][0] = '\0';
    screen->taken = true;
    return 0;
}

void screen_give_back(struct screen *screen) {
    if (!screen->taken)
        return;
    fputs(LEAVE, stdout);
    fflush(stdout);
    tcsetattr(STDIN_FILENO, TCSADRAIN, &screen->found);
    screen->taken = false;
}

static void show(struct screen *screen, int row) {
    if (strcmp(screen->shown[row], screen->line) == 0)
        return;
    /* Erasing after a full line would take its last character too. */
    printf("\033[%d;1H%s%s", row + 1, screen->line,
           screen->column < screen->columns ? "\033[K" : "");
    memcpy(screen->shown[row], screen->line, sizeof(screen->line));
}

void screen_begin(struct screen *screen) {
    screen->row = screen->column = 0;
    screen->line[0] = '\0';
}

void screen_newline(struct screen *screen) {
    int row = screen->row++ - screen->scroll;

    if (row >= 0 && row < screen->rows - 1)
        show(screen, row);
    screen->column = 0;
    screen->line[0] = '\0';
}

void screen_footer(struct screen *screen) {
    while (screen_room(screen) + screen->scroll > 0)
        screen_newline(screen);
}

int screen_end(struct screen *screen) {
    show(screen, screen->rows - 1);
    return fflush(stdout) == 0 ? 0 : -errno;
}

static void put_style(struct screen *screen, enum style style, bool begins) {
    const char *code = style_code(style);

    if (code)
        text_append(screen->line, sizeof(screen->line), "\033[%sm", begins ? code : "0");
}

static void put_glyph(struct screen *screen, const char *glyph) {
    if (screen->column >= screen->columns)
        return;
    text_append(screen->line, sizeof(screen->line), "%s", glyph);
    screen->column++;
}

void screen_print(struct screen *screen, enum style style, const char *format, ...) {
    char text[SCREEN_COLUMNS_MAX + 1];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);

    put_style(screen, style, true);
    for (const char *c = text; *c; c++)
        put_glyph(screen, *c >= ' ' && *c <= '~' ? (const char[]){*c, '\0'} : "?");
    put_style(screen, style, false);
}

void screen_move(struct screen *screen, int column) {
    while (screen->column < column && screen->column < screen->columns)
        put_glyph(screen, " ");
}

void screen_bar(struct screen *screen, enum style style, int width, double share) {
    static const char *const blocks[EIGHTHS] = {"▏", "▎", "▍", "▌", "▋", "▊", "▉", "█"};
    int steps = screen->unicode ? EIGHTHS : 1, end = screen->column + width;
    long left = isnan(share) ? 0 : lround(clamp(share, 0, 1) * width * steps);

    put_style(screen, style, true);
    for (; left > 0; left -= steps)
        put_glyph(screen, screen->unicode ? blocks[(left < steps ? left : steps) - 1] : "#");
    put_style(screen, style, false);
    while (screen->column < end && screen->column < screen->columns)
        put_glyph(screen, screen->unicode ? "·" : ".");
}
