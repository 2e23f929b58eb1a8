/* The full screen, through ncurses, which no other file sees. */
#pragma once

#include "inspector/base/error.h"
#include "ui/browser/looks.h"
#include "ui/terminal.h"

/* Fails if there is no terminal that can show the browser. It changes nothing. */
bool screen_check(struct error *error);

bool screen_open(struct error *error);
void screen_close(void);

/* Leaves the screen while the process is suspended. */
void screen_suspend(void);
/* Takes the terminal's present size, and draws everything anew next time. */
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

/* It does not wait. */
int screen_key(void);

/* Writes along one row. Only what falls between `left` and the edge of the screen shows. */
struct pen {
    int row, column;
    int left;
};

void screen_clear(void);
void pen_write(struct pen *pen, enum look look, const char *text);
void pen_write_part(struct pen *pen, enum look look, const char *text, size_t length);
/* Repeats a character up to a column. */
void pen_fill(struct pen *pen, enum look look, const char *character, int column);
/* The cursor is shown at the pen, or hidden if that is null. */
void screen_show(const struct pen *cursor);
