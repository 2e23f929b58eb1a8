/* The options of all commands, and how their values are written. */
#pragma once

#include "inspector/base/error.h"

#include <stdint.h>

enum option {
    OPTION_LIVE,
    OPTION_FAIL_OVER,
    OPTION_GARBAGE,
    OPTION_CLASS,
    OPTION_FORMAT,
    OPTION_OUTPUT,
    OPTION_TIMEOUT,
    OPTION_BASELINE,
    OPTION_WRITE_BASELINE,
    OPTION_NO_CHILDREN,
    OPTION_EVERY,
    OPTION_CAPTURES,
    OPTION_OVER,
    OPTION_KEEP,
    OPTION_MAX_DISK,
    OPTION_LOW_MEMORY,
    OPTION_AT,
    OPTION_URI,
    OPTION_LIMIT,
    OPTION_SKIP,
    OPTION_ALL,
    OPTION_JSON,
    OPTION_THREAD,
    OPTION_MAX_PAUSE,
    OPTION_SHORT_PAUSE,
    OPTION_EXE,
    OPTION_HELP,
    OPTION_COUNT,
};

#define OPTION_BIT(option) (UINT32_C(1) << (option))
/* These options control how the target is captured, so in the shell they apply to the whole session.
 * A command may have one of them among its own options too, as `collect` has --timeout. */
#define TARGET_OPTIONS                                                                           \
    (OPTION_BIT(OPTION_THREAD) | OPTION_BIT(OPTION_MAX_PAUSE) | OPTION_BIT(OPTION_SHORT_PAUSE) | \
     OPTION_BIT(OPTION_EXE) | OPTION_BIT(OPTION_AT) | OPTION_BIT(OPTION_URI) | OPTION_BIT(OPTION_TIMEOUT))

enum value_kind {
    VALUE_NONE,
    VALUE_TEXT,
    VALUE_PATH,
    VALUE_COUNT,
    VALUE_THREAD,
    VALUE_BYTES,
    VALUE_MILLISECONDS,
    VALUE_TIME,
    VALUE_CHOICE
};

struct option_info {
    const char *name;       /* "--output" */
    const char *short_name; /* "-o", or null */
    enum value_kind kind;
    const char *value; /* as help shows it: "FILE"; for a choice, "dot|heapsnapshot" */
    const char *summary;
};

extern const struct option_info option_table[OPTION_COUNT];

/* The choices of --format, in their order. */
enum export_format { FORMAT_DOT, FORMAT_HEAPSNAPSHOT, FORMAT_HTML };

/* Sets `number` to a count, bytes, nanoseconds or the index of a choice, or to 0 if the value is text. */
bool option_parse_value(enum option option, const char *text, uint64_t *number, struct error *error);

/* Parses all of `text` as one number, without a sign or spaces. Base 16 takes no "0x". */
bool parse_number(const char *text, int base, uint64_t *number);
