#include "ui/spelling.h"

#include <ctype.h>
#include <stdbool.h>
#include <string.h>
#include <strings.h>

enum { MAX_WORD_LENGTH = 64, MAX_DISTANCE = 2, SHORTEST_PREFIX = 3 };

static bool same(char a, char b)
{
    return tolower((unsigned char)a) == tolower((unsigned char)b);
}

static size_t least(size_t a, size_t b)
{
    return a < b ? a : b;
}

/* The edit distance, counting insertions, deletions, substitutions and swaps of adjacent letters. */
static size_t edit_distance(const char *a, size_t a_length, const char *b, size_t b_length)
{
    size_t rows[3][MAX_WORD_LENGTH + 1] = {{0}};
    for (size_t i = 0; i <= a_length; i++) {
        size_t *row = rows[i % 3];
        const size_t *last = rows[(i + 2) % 3], *before_last = rows[(i + 1) % 3];
        for (size_t k = 0; k <= b_length; k++) {
            row[k] = !i || !k
                         ? i + k
                         : least(least(last[k], row[k - 1]) + 1, last[k - 1] + !same(a[i - 1], b[k - 1]));
            if (i > 1 && k > 1 && same(a[i - 1], b[k - 2]) && same(a[i - 2], b[k - 1]))
                row[k] = least(row[k], before_last[k - 2] + 1);
        }
    }
    return rows[a_length % 3][b_length];
}

void spelling_offer(struct spelling *spelling, const char *word)
{
    size_t typed = strlen(spelling->typed), length = strlen(word);
    if (typed > MAX_WORD_LENGTH || length > MAX_WORD_LENGTH)
        return;
    size_t distance = edit_distance(spelling->typed, typed, word, length);
    if (typed >= SHORTEST_PREFIX && strncasecmp(spelling->typed, word, typed) == 0)
        distance = least(distance, 1);
    if (distance <= MAX_DISTANCE && distance * 2 <= typed &&
        (!spelling->nearest || distance < spelling->distance)) {
        spelling->nearest = word;
        spelling->distance = distance;
    }
}
