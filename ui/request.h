/* A command with its arguments parsed and checked, before any target is touched. */
#pragma once

#include "inspector/inspection.h"
#include "ui/commands.h"

enum origin {
    FROM_COMMAND_LINE,
    FROM_SESSION, /* the shell or the browser, where the target is known and so is not an argument */
};

/* Identifies an OBJECT or a BLOCK: by an address such as "0x7f3a5c05e0e0", or a number with or without '#'.
 * An OBJECT may also be a path. */
struct locator {
    bool is_path; /* the path is the request's `operand` */
    bool is_address;
    bool is_node; /* `value` is a node of the current capture; comes from a row's link, never from typing */
    uint64_t value;
};

static inline struct locator locator_of_node(node_id node)
{
    return (struct locator){.is_node = true, .value = node};
}

/* A request's strings point into the words that it was parsed from. */
struct request {
    const struct command *command;
    enum origin origin;
    struct target target;
    const char *operand; /* or null */
    struct locator locator;
    char *const *program; /* for COMMAND_LAUNCH: the rest of the words */

    uint32_t given; /* a bit for each option */
    const char *texts[OPTION_COUNT];
    uint64_t numbers[OPTION_COUNT];
};

/* `words[count]` must be null. */
bool request_parse(char *const *words, size_t count, enum origin origin, struct request *request,
                   struct error *error);

static inline bool request_has(const struct request *request, enum option option)
{
    return request->given & OPTION_BIT(option);
}

/* Sets the error and returns false. Suggests the closest name among the commands and `others`, which is a
 * null-terminated list or null. */
bool fail_unknown_command(const char *word, const char *const *others, enum origin origin,
                          struct error *error);
