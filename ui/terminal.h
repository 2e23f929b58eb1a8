/* The user's terminal while we change its modes: waiting for keys, and giving it back whatever happens. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct extent {
    int rows, columns;
};

/* Of standard output. Where the terminal does not say, LINES and COLUMNS do, or else it is 80 by 24. */
struct extent terminal_extent(void);

/* Call it before the modes change. Until terminal_return, a signal that ends the process first writes
 * `farewell` to `output` and restores the modes, and Ctrl-C, Ctrl-Z and resizes become events. */
void terminal_borrow(int output, const char *farewell);
void terminal_return(void);

enum terminal_event {
    TERMINAL_QUIET, /* time ran out, or the other file can be read */
    TERMINAL_KEY,
    TERMINAL_INTERRUPT,
    TERMINAL_SUSPEND, /* call terminal_suspend */
    TERMINAL_RESIZE,
    TERMINAL_GONE,
};

/* `other` is a file to wait for too, or -1. A negative time is for ever. */
enum terminal_event terminal_wait(int other, int milliseconds);

/* Calls `undo_modes`, which may be null, stops the process as Ctrl-Z would, and returns once it is continued.
 */
void terminal_suspend(void (*undo_modes)(void));
