/* Keeps readline's history in a private file under the XDG state folder. Where that cannot be written, the
 * history lasts as long as the shell. */
#pragma once

void history_load(void);

/* Saved at once, so that several shells share the file and a killed one loses nothing. */
void history_remember(const char *line);
