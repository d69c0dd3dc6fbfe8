/* A bar for each cell, in as few columns as the terminal's height allows. */
#include <string.h>

#include "../pack.h"
#include "bmsd/defaults.h"
#include "bmsd/parse.h"
#include "pages.h"

#define FIGURE_WIDTH 10 /* "17 3.812* " */
#define COLUMN_WIDTH_MIN 18
#define GAP 2

/* A bar spans the chemistry's default trips, so that its scale holds still. */
static struct range bar_range(const struct client_pack *pack) {
    struct pack_settings settings = {.cells = 1};

    for (enum chemistry chemistry = 0; chemistry < CHEMISTRY_COUNT; chemistry++)
        if (strcmp(chemistry_info(chemistry)->name, client_text(pack, "Chemistry")) == 0)
            settings.chemistry = chemistry;
    return (struct range){protection_default(&settings, FAULT_CELL_UNDERVOLTAGE).protection.trip,
                          protection_default(&settings, FAULT_CELL_OVERVOLTAGE).protection.trip};
}

/* bmsd names a trouble but not its cell, which is the highest or the lowest. */
static enum style cell_style(const struct client_pack *pack, size_t index) {
    struct client_extremes cells = client_extremes(pack, "CellVoltages");
    const char *name = index == cells.max_index   ? "cell_overvoltage"
                       : index == cells.min_index ? "cell_undervoltage"
                                                  : "";

    if (client_lists(pack, "Faults", name))
        return STYLE_FAULT;
    return client_lists(pack, "Warnings", name) ? STYLE_WARNING : STYLE_GOOD;
}

static void draw_cell(struct screen *screen, const struct client_pack *pack, size_t index,
                      int width) {
    double volts =
        client_number_from_json(json_array_get(client_value(pack, "CellVoltages"), index));
    struct range range = bar_range(pack);

    screen_print(screen, STYLE_PLAIN, "%2zu %5s", index + 1, with_unit(volts, 3, "").text);
    screen_print(screen, STYLE_HEADING, "%c ", is_balancing(pack, index + 1) ? '*' : ' ');
    if (width > FIGURE_WIDTH)
        screen_bar(screen, cell_style(pack, index), width - FIGURE_WIDTH,
                   (volts - range.min) / (range.max - range.min));
}

static void draw_scale(struct screen *screen, struct range range, int start, int width) {
    const int label_width = (int)strlen("4.23 V");

    if (width <= FIGURE_WIDTH + 2 * label_width)
        return;
    screen_move(screen, start + FIGURE_WIDTH);
    screen_print(screen, STYLE_PLAIN, "%.2f V", range.min);
    screen_move(screen, start + width - label_width);
    screen_print(screen, STYLE_PLAIN, "%.2f V", range.max);
}

void page_cells(struct screen *screen, const struct client_pack *pack) {
    int count = (int)json_array_size(client_value(pack, "CellVoltages"));
    int columns = 1, rows = count;

    while (rows > 1 && rows >= screen_room(screen) &&
           (columns + 1) * COLUMN_WIDTH_MIN <= screen->columns) {
        columns++;
        rows = (count + columns - 1) / columns;
    }

    int width = (screen->columns + GAP) / columns - GAP;
    for (int row = 0; row < rows; row++) {
        for (int column = 0; column * rows + row < count; column++) {
            screen_move(screen, column * (width + GAP));
            draw_cell(screen, pack, (size_t)column * (size_t)rows + (size_t)row, width);
        }
        screen_newline(screen);
    }
    if (count == 0 || screen_room(screen) == 0)
        return;
    for (int column = 0; column * rows < count; column++)
        draw_scale(screen, bar_range(pack), column * (width + GAP), width);
    screen_newline(screen);
}
