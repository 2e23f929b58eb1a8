/* A command with its words parsed and checked, before any target is touched. */
#pragma once

#include "inspector/inspection.h"
#include "ui/commands.h"

enum origin {
    FROM_COMMAND_LINE,
    FROM_SESSION, /* the shell or the browser: the target is known, and is not among the words */
};

/* An OBJECT or a BLOCK: "0x7f3a5c05e0e0", or a number with or without '#'. */
struct place {
    bool is_address;
    bool is_node; /* never typed: a row's link, which names a node of the capture in hand */
    uint64_t value;
};

static inline struct place place_of_node(node_id node)
{
    return (struct place){.is_node = true, .value = node};
}

/* Its text points into the words. */
struct request {
    const struct command *command;
    enum origin origin;
    struct target target;
    const char *operand; /* or null */
    struct place place;
    char *const *program; /* for COMMAND_LAUNCH: the rest of the words */

    uint32_t given; /* a bit for each option */
    const char *texts[OPTION_COUNT];
    uint64_t numbers[OPTION_COUNT];
};

/* `words[count]` is null. */
bool request_parse(char *const *words, size_t count, enum origin origin, struct request *request,
                   struct error *error);

static inline bool request_has(const struct request *request, enum option option)
{
    return request->given & OPTION_BIT(option);
}

/* Always false. Suggests the nearest command, or one of `others`, which is null or ends with null. */
bool fail_unknown_command(const char *word, const char *const *others, enum origin origin,
                          struct error *error);
