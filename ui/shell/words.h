/* Splits a line of the shell into words.
 *
 * Quotes of either kind keep spaces in a word. A backslash is a letter like any other, since class names are
 * full of them. A word that starts with '#' starts a comment, unless it is an id such as #12 that follows a
 * command. A word that starts with "~/" starts in the home folder. */
#pragma once

#include "inspector/base/text.h"
#include "inspector/base/vector.h"
#include "ui/options.h"

struct words {
    VECTOR(char *) list; /* a null follows the last */
    struct text letters;
};

/* The caller must release the words even on failure. */
bool words_split(const char *line, struct words *words, struct error *error);
void words_deinit(struct words *words);

/* Returns the option if the word is one whose value must follow, as "--class" or "--class=". Otherwise
 * null. */
const struct option_info *option_awaiting_value(const char *word);
