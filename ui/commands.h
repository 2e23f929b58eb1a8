/* The one table of commands. The command line, the shell and the browser all run them from here. */
#pragma once

#include "ui/options.h"

#include <stddef.h>

struct session;
struct request;
struct report;

/* A command finishes its analysis before it reports anything, so that a failure leaves no partial result. */
typedef bool command_function(struct session *session, const struct request *request, struct report *report,
                              struct error *error);

enum command_kind {
    COMMAND_QUERY,       /* answers from the session's capture, which is taken before it runs */
    COMMAND_INTERACTIVE, /* takes a target, and decides itself when to capture it */
    COMMAND_WATCH,       /* takes a target, and captures it again and again */
    COMMAND_LAUNCH,      /* takes a program and its arguments, and no target */
    COMMAND_ABOUT,       /* needs no target */
};

enum operand_kind {
    OPERAND_NONE,
    OPERAND_OBJECT,
    OPERAND_OPTIONAL_OBJECT,
    OPERAND_BLOCK,
    OPERAND_TARGET,
    OPERAND_COMMAND
};

struct command {
    const char *name;
    command_function *run;
    enum command_kind kind;
    enum operand_kind operand;
    uint32_t options;  /* a bit for each option specific to this command; see command_options */
    uint32_t required; /* a bit for each option that must be given */
    const char *summary;
    const char *details; /* a paragraph or two for `help COMMAND` */
};

static inline bool command_takes_target(const struct command *command)
{
    return command->kind == COMMAND_QUERY || command->kind == COMMAND_INTERACTIVE ||
           command->kind == COMMAND_WATCH;
}

static inline bool command_takes_object(const struct command *command)
{
    return command->operand == OPERAND_OBJECT || command->operand == OPERAND_OPTIONAL_OBJECT;
}

extern const struct command command_table[];
extern const size_t command_count;

/* Looks a command up by name, ignoring case. Returns null if there is none. */
const struct command *command_named(const char *name);

/* The command's own options, plus those that every command of its kind takes. */
uint32_t command_options(const struct command *command);

/* Whether the shell can run it, on the capture in hand. */
bool command_runs_in_shell(const struct command *command);

/* The operand's name in usage lines, such as "OBJECT". Null for OPERAND_NONE. */
const char *operand_name(enum operand_kind operand);

command_function run_blocks, run_browse, run_collect, run_cycles, run_diff, run_explicit, run_export,
    run_help, run_lines, run_map, run_objects, run_pins, run_program, run_reach, run_shell, run_show,
    run_snapshot, run_stacks, run_summary, run_top, run_version, run_watch, run_why;
