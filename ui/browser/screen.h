/* Full-screen drawing and key input. This is the only module that uses ncurses. */
#pragma once

#include "inspector/base/error.h"
#include "ui/browser/styles.h"
#include "ui/terminal.h"

/* Fails if there is no terminal that can show the browser. Does not change the terminal. */
bool screen_check(struct error *error);

bool screen_open(struct error *error);
void screen_close(void);

/* Leaves full-screen mode, suspends the process, and returns to full-screen mode when it is continued. */
void screen_suspend(void);
/* Adopts the terminal's current size, and makes the next screen_show redraw everything. */
void screen_reset(void);

struct extent screen_extent(void);
bool screen_has_colour(void);

/* A key is a byte, or one of these. */
enum {
    NO_KEY = -1,
    PRESSED_ESCAPE = 27,
    PRESSED_ENTER = 256,
    PRESSED_BACKSPACE,
    PRESSED_BACK_TAB,
    PRESSED_UP,
    PRESSED_DOWN,
    PRESSED_LEFT,
    PRESSED_RIGHT,
    PRESSED_PAGE_UP,
    PRESSED_PAGE_DOWN,
    PRESSED_HOME,
    PRESSED_END,
    PRESSED_F1,
    PRESSED_OTHER,
};

#define CONTROL(letter) ((letter)&0x1f)

/* Returns the next key, or NO_KEY, without blocking. */
int screen_key(void);

/* A position for writing along one row. Output is clipped to between `left` and the screen's right edge. */
struct pen {
    int row, column;
    int left;
};

void screen_clear(void);
void pen_write(struct pen *pen, enum style style, const char *text);
void pen_write_part(struct pen *pen, enum style style, const char *text, size_t length);
/* Repeats a character up to a column. */
void pen_fill(struct pen *pen, enum style style, const char *character, int column);
/* Updates the terminal. Shows the terminal's cursor at `cursor`, or hides it if that is null. */
void screen_show(const struct pen *cursor);
