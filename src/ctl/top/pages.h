/* What top draws. */
#pragma once

#include "screen.h"

void page_overview(struct screen *screen, const struct client *client);
void page_pack(struct screen *screen, const struct client *client, const struct client_pack *pack);
void page_message(struct screen *screen, const char *text);

void page_cells(struct screen *screen, const struct client_pack *pack);
