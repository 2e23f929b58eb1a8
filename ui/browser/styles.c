#include "ui/browser/styles.h"

#include "ui/output/width.h"

const char *symbol(enum symbol which)
{
    static const char *const forms[][2] = {
        [SYMBOL_EMPTY] = {".", "·"},        [SYMBOL_LIGHT] = {":", "░"},    [SYMBOL_MEDIUM] = {"+", "▒"},
        [SYMBOL_DARK] = {"*", "▓"},         [SYMBOL_FULL] = {"#", "█"},     [SYMBOL_LIVE] = {"#", "■"},
        [SYMBOL_GARBAGE] = {"g", "×"},      [SYMBOL_PINNED] = {"P", "P"},   [SYMBOL_HORIZONTAL] = {"-", "─"},
        [SYMBOL_VERTICAL] = {"|", "│"},     [SYMBOL_TOP_LEFT] = {"+", "┌"}, [SYMBOL_BOTTOM_LEFT] = {"+", "└"},
        [SYMBOL_BOTTOM_RIGHT] = {"+", "┘"}, [SYMBOL_RIGHT] = {">", "►"},    [SYMBOL_DOWN] = {"v", "▼"},
        [SYMBOL_LEFT] = {"<", "◄"},         [SYMBOL_CUT] = {"X", "╳"},      [SYMBOL_CHEVRON] = {">", "›"},
        [SYMBOL_BAR] = {"#", "■"},
    };
    return forms[which][locale_is_utf8()];
}
