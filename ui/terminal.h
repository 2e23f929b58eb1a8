/* Manages the terminal while its modes are changed: waits for keys, and restores the modes on any exit. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct extent {
    int rows, columns;
};

/* The size of the terminal on standard output. Falls back to LINES and COLUMNS, and then to 80 by 24. */
struct extent terminal_extent(void);

/* Call this before changing the terminal's modes. Until terminal_release, a fatal signal first writes
 * `reset_sequence` to `output` and restores the modes, and Ctrl-C, Ctrl-Z and resizes become events. */
void terminal_acquire(int output, const char *reset_sequence);
void terminal_release(void);

enum terminal_event {
    TERMINAL_NO_EVENT, /* the timeout passed, or `other` is readable */
    TERMINAL_KEY,
    TERMINAL_INTERRUPT,
    TERMINAL_SUSPEND, /* call terminal_suspend */
    TERMINAL_RESIZE,
    TERMINAL_HANGUP,
};

/* Waits for an event. `other` is another file descriptor to poll, or -1. A negative timeout never expires. */
enum terminal_event terminal_wait(int other, int milliseconds);

/* Calls `undo_modes` unless it is null, stops the process as Ctrl-Z would, and returns when it is
 * continued. */
void terminal_suspend(void (*undo_modes)(void));
