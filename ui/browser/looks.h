/* What things are drawn with. Each look and each symbol has a form for a terminal without colour or UTF-8. */
#pragma once

enum look {
    LOOK_PLAIN,
    LOOK_HEADING,
    LOOK_COLUMNS,
    LOOK_CUT,
    LOOK_WARNING,
    LOOK_LIVE,
    LOOK_GARBAGE,
    LOOK_PINNED,
    LOOK_FRAME, /* rules, hints and whatever is free */
    LOOK_KEY,
    LOOK_SELECTED,
    LOOK_MATCH,
    LOOK_COUNT,
};

/* Each is one column wide. */
enum symbol {
    SYMBOL_EMPTY, /* five shades, in order */
    SYMBOL_LIGHT,
    SYMBOL_MEDIUM,
    SYMBOL_DARK,
    SYMBOL_FULL,
    SYMBOL_LIVE,
    SYMBOL_GARBAGE,
    SYMBOL_PINNED,
    SYMBOL_ACROSS,
    SYMBOL_UPRIGHT,
    SYMBOL_TOP_LEFT,
    SYMBOL_BOTTOM_LEFT,
    SYMBOL_BOTTOM_RIGHT,
    SYMBOL_RIGHT,
    SYMBOL_DOWN,
    SYMBOL_LEFT,
    SYMBOL_CUT,
    SYMBOL_ONWARD, /* between the pages of a trail, and where a row is cut off */
    SYMBOL_BAR,
};

const char *symbol(enum symbol which);
