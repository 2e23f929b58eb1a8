#include "ui/options.h"

#include "inspector/base/clock.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

const struct option_info option_table[OPTION_COUNT] = {
    [OPTION_LIVE] = {"--live", NULL, VALUE_NONE, NULL, "add the cycles that are still reachable"},
    [OPTION_FAIL_OVER] =
        {"--fail-over", NULL, VALUE_BYTES, "BYTES",
         "exit with status 3 on more garbage than this, or in `watch` more steady growth: 0, 500kB, 10M"},
    [OPTION_GARBAGE] = {"--garbage", NULL, VALUE_NONE, NULL, "only garbage"},
    [OPTION_CLASS] = {"--class", NULL, VALUE_TEXT, "NAME", "only this class, with or without its namespace"},
    [OPTION_FORMAT] = {"--format", NULL, VALUE_CHOICE, "dot|heapsnapshot|html",
                       "for Graphviz, for Chrome DevTools, or a page for any browser"},
    [OPTION_OUTPUT] = {"--output", "-o", VALUE_PATH, "FILE",
                       "the file to write; in `watch`, the folder for snapshots"},
    [OPTION_TIMEOUT] = {"--timeout", NULL, VALUE_MILLISECONDS, "MS",
                        "how long to wait for a request with --at (60000), or in `collect` (5000)"},
    [OPTION_BASELINE] = {"--baseline", NULL, VALUE_PATH, "FILE",
                         "exit with status 3 on cycles that this file does not list"},
    [OPTION_WRITE_BASELINE] = {"--write-baseline", NULL, VALUE_PATH, "FILE",
                               "list today's cycles in this file, for --baseline"},
    [OPTION_NO_CHILDREN] = {"--no-children", NULL, VALUE_NONE, NULL,
                            "read only the first process, not those that it starts"},
    [OPTION_EVERY] = {"--every", NULL, VALUE_TIME, "TIME", "the time between captures: 500ms, 30s, 5m, 1h"},
    [OPTION_CAPTURES] = {"--captures", NULL, VALUE_COUNT, "N",
                         "stop after this many captures of each process"},
    [OPTION_OVER] = {"--over", NULL, VALUE_BYTES, "BYTES",
                     "save a snapshot in the folder of -o when the resident size passes this"},
    [OPTION_KEEP] = {"--keep", NULL, VALUE_COUNT, "N", "save no snapshot once the folder has this many (5)"},
    [OPTION_MAX_DISK] = {"--max-disk", NULL, VALUE_BYTES, "BYTES",
                         "the most that the snapshots in the folder may take (4GB)"},
    [OPTION_LOW_MEMORY] = {"--low-memory", NULL, VALUE_NONE, NULL,
                           "copy the process straight to the disk, which makes the pause longer"},
    [OPTION_AT] = {"--at", NULL, VALUE_CHOICE, "request-end",
                   "wait for a php-fpm request, and capture it as it ends"},
    [OPTION_URI] = {"--uri", NULL, VALUE_TEXT, "TEXT",
                    "with --at, wait for a request whose URI has this text"},
    [OPTION_LIMIT] = {"--limit", "-n", VALUE_COUNT, "N", "show at most this many rows of each list"},
    [OPTION_SKIP] = {"--skip", NULL, VALUE_COUNT, "N", "leave out the first N rows of each list"},
    [OPTION_ALL] = {"--all", "-a", VALUE_NONE, NULL, "show every row"},
    [OPTION_JSON] = {"--json", NULL, VALUE_NONE, NULL, "write JSON instead of text"},
    [OPTION_THREAD] = {"--thread", NULL, VALUE_THREAD, "ID",
                       "in thread-safe PHP, read only the heap of this thread"},
    [OPTION_MAX_PAUSE] = {"--max-pause", NULL, VALUE_MILLISECONDS, "MS",
                          "never pause the process for longer; fail instead"},
    [OPTION_SHORT_PAUSE] = {"--short-pause", NULL, VALUE_NONE, NULL,
                            "copy while the process runs, and pause it only for what it has written since"},
    [OPTION_EXE] = {"--exe", NULL, VALUE_PATH, "FILE", "where the program of a core file is now"},
    [OPTION_HELP] = {"--help", "-h", VALUE_NONE, NULL, "describe the command"},
};

bool parse_number(const char *text, int base, uint64_t *number)
{
    if (!*text || text[strspn(text, base == 16 ? "0123456789abcdefABCDEF" : "0123456789")])
        return false;
    errno = 0;
    *number = strtoull(text, NULL, base);
    return errno == 0;
}

struct unit {
    const char *name;
    uint64_t size;
};

/* A bare letter is a power of 1,024, as in php.ini. */
static const struct unit byte_units[] = {
    {"", 1},           {"B", 1},        {"kB", 1000},    {"MB", 1000000},   {"GB", 1000000000},
    {"K", 1U << 10},   {"M", 1U << 20}, {"G", 1U << 30}, {"KiB", 1U << 10}, {"MiB", 1U << 20},
    {"GiB", 1U << 30}, {NULL, 0},
};

static const struct unit time_units[] = {{"", NS_PER_MS}, {"ms", NS_PER_MS}, {"s", NS_PER_SECOND}, {NULL, 0}};

static const struct unit interval_units[] = {
    {"", NS_PER_SECOND},
    {"ms", NS_PER_MS},
    {"s", NS_PER_SECOND},
    {"m", UINT64_C(60) * NS_PER_SECOND},
    {"min", UINT64_C(60) * NS_PER_SECOND},
    {"h", UINT64_C(3600) * NS_PER_SECOND},
    {NULL, 0},
};

/* Parses digits with at most one decimal point, followed by one of `units`. */
static bool parse_amount(const char *text, const struct unit *units, uint64_t *number)
{
    uint64_t digits = 0, divisor = 1;
    bool point = false, any = false;
    for (; (*text >= '0' && *text <= '9') || (*text == '.' && !point); text++) {
        any |= *text != '.';
        if (*text == '.')
            point = true;
        else if (__builtin_mul_overflow(digits, 10, &digits) ||
                 __builtin_add_overflow(digits, *text - '0', &digits) ||
                 __builtin_mul_overflow(divisor, point ? 10 : 1, &divisor))
            return false;
    }
    text += *text == ' ';
    while (units->name && strcasecmp(units->name, text) != 0)
        units++;
    if (!any || !units->name || __builtin_mul_overflow(digits, units->size, number))
        return false;
    *number /= divisor;
    return true;
}

static bool parse_choice(const char *text, const char *choices, uint64_t *number)
{
    for (*number = 0; *choices; ++*number) {
        size_t length = strcspn(choices, "|");
        if (strncasecmp(choices, text, length) == 0 && !text[length])
            return true;
        choices += length + (choices[length] == '|');
    }
    return false;
}

bool option_parse_value(enum option option, const char *text, uint64_t *number, struct error *error)
{
    const struct option_info *info = &option_table[option];
    const char *wanted = NULL;
    *number = 0;
    if (info->kind == VALUE_COUNT && !parse_number(text, 10, number))
        wanted = "a whole number";
    else if (info->kind == VALUE_THREAD &&
             !(parse_number(text, 10, number) && *number && *number <= INT32_MAX))
        wanted = "the id of a thread, as `stacks` shows it";
    else if (info->kind == VALUE_BYTES && !parse_amount(text, byte_units, number))
        wanted = "a size such as 4096, 500kB or 10M";
    else if (info->kind == VALUE_MILLISECONDS &&
             !(parse_amount(text, time_units, number) && *number && *number <= INT64_MAX))
        wanted = "a number of milliseconds above 0";
    else if (info->kind == VALUE_TIME &&
             !(parse_amount(text, interval_units, number) && *number <= INT64_MAX))
        wanted = "a time such as 500ms, 30s, 5m or 1h";
    else if ((info->kind == VALUE_CHOICE && !parse_choice(text, info->value, number)) || !*text)
        wanted = info->value;
    return !wanted || FAIL_AS(error, ERROR_USAGE, "%s takes %s, not '%s'", info->name, wanted, text);
}
