/* The browser's text styles and symbols. Each has a fallback for terminals without colour or UTF-8. */
#pragma once

enum style {
    STYLE_PLAIN,
    STYLE_HEADING,
    STYLE_COLUMNS,
    STYLE_CUT,
    STYLE_WARNING,
    STYLE_LIVE,
    STYLE_GARBAGE,
    STYLE_PINNED,
    STYLE_FRAME, /* rules, labels and free memory */
    STYLE_KEY,
    STYLE_SELECTED,
    STYLE_MATCH,
    STYLE_COUNT,
};

/* Every symbol is one column wide. */
enum symbol {
    SYMBOL_EMPTY, /* five shades, in order */
    SYMBOL_LIGHT,
    SYMBOL_MEDIUM,
    SYMBOL_DARK,
    SYMBOL_FULL,
    SYMBOL_LIVE,
    SYMBOL_GARBAGE,
    SYMBOL_PINNED,
    SYMBOL_HORIZONTAL,
    SYMBOL_VERTICAL,
    SYMBOL_TOP_LEFT,
    SYMBOL_BOTTOM_LEFT,
    SYMBOL_BOTTOM_RIGHT,
    SYMBOL_RIGHT,
    SYMBOL_DOWN,
    SYMBOL_LEFT,
    SYMBOL_CUT,
    SYMBOL_CHEVRON, /* separates breadcrumbs, and marks a truncated row */
    SYMBOL_BAR,
};

const char *symbol(enum symbol which);
