#include "ui/commands.h"

#include <strings.h>

#define ROW_OPTIONS (OPTION_BIT(OPTION_LIMIT) | OPTION_BIT(OPTION_SKIP) | OPTION_BIT(OPTION_ALL))
#define EXPORT_OPTIONS (OPTION_BIT(OPTION_FORMAT) | OPTION_BIT(OPTION_OUTPUT))
#define WATCH_OPTIONS                                                                    \
    (OPTION_BIT(OPTION_EVERY) | OPTION_BIT(OPTION_CAPTURES) | OPTION_BIT(OPTION_OVER) |  \
     OPTION_BIT(OPTION_OUTPUT) | OPTION_BIT(OPTION_KEEP) | OPTION_BIT(OPTION_MAX_DISK) | \
     OPTION_BIT(OPTION_FAIL_OVER))

const struct command command_table[] = {
    {"cycles", run_cycles, COMMAND_QUERY, OPERAND_NONE,
     OPTION_BIT(OPTION_LIVE) | OPTION_BIT(OPTION_FAIL_OVER) | ROW_OPTIONS, 0,
     "garbage cycles, grouped by the references to cut",
     "Groups the cycles that nothing can reach by the cuts that they need, largest first. Each cut is "
     "replayed on the copy, so its bytes are what it really frees. Cycles through objects that unknot cannot "
     "read are listed apart, as suspected."},
    {"summary", run_summary, COMMAND_QUERY, OPERAND_NONE, ROW_OPTIONS, 0,
     "the runtime, its sizes, and classes by bytes",
     "Also says how the resident memory divides, and what the runtime's collector has done."},
    {"top", run_top, COMMAND_QUERY, OPERAND_OPTIONAL_OBJECT, ROW_OPTIONS, 0,
     "where the memory is, by its cause",
     "Divides all of the process's memory into findings: live values by their holder, garbage, the runtime's "
     "own, malloc's, and what is unused. Each comes with the lines that write to it. With an OBJECT, it "
     "lists the holders inside that one."},
    {"why", run_why, COMMAND_QUERY, OPERAND_OBJECT, 0, 0, "what keeps an object alive",
     "Gives the shortest path from a named root. Otherwise it says which group of garbage the object is in, "
     "or how many times something unnamed holds it."},
    {"diff", run_diff, COMMAND_QUERY, OPERAND_TARGET, ROW_OPTIONS, 0, "what grew between two captures",
     "Ranks the findings of `top` by their growth, and compares classes. A file counts as older than a "
     "process; of two alike, the first is the older. In the shell, `diff` alone compares the capture in hand "
     "with a new one."},
    {"watch", run_watch, COMMAND_WATCH, OPERAND_NONE,
     WATCH_OPTIONS | OPTION_BIT(OPTION_LIMIT) | OPTION_BIT(OPTION_ALL), 0,
     "capture again and again, and say what grows steadily",
     "Leaves out caches that have levelled off, and garbage that is collected. Ctrl-C, or the target's end, "
     "gives the verdict. With name:REGEX it follows every match, and new ones as they start. Without "
     "--every, it pauses each process for under 1% of the time."},
    {"objects", run_objects, COMMAND_QUERY, OPERAND_NONE,
     OPTION_BIT(OPTION_GARBAGE) | OPTION_BIT(OPTION_CLASS) | ROW_OPTIONS, 0, "a list of objects",
     "Lists class instances. --class also takes the name of a built-in type, such as string."},
    {"show", run_show, COMMAND_QUERY, OPERAND_OBJECT, ROW_OPTIONS, 0,
     "one object, with its fields, referrers and counts",
     "Fields come with the bytes that they retain, largest first. Works on arrays, strings and reference "
     "cells too."},
    {"reach", run_reach, COMMAND_QUERY, OPERAND_NONE, ROW_OPTIONS, 0,
     "decrement, scan and restore, with the figures of each",
     "Shows how the garbage was proved, and lists the inferred roots: values whose count is higher than the "
     "references in the heap explain."},
    {"blocks", run_blocks, COMMAND_QUERY, OPERAND_NONE, ROW_OPTIONS, 0,
     "the heap's blocks, and how full each is",
     "In PHP these are chunks, and allocations too large for one. In CPython they are arenas, and "
     "allocations of 128 KiB or more."},
    {"lines", run_lines, COMMAND_QUERY, OPERAND_BLOCK, ROW_OPTIONS, 0,
     "one block's lines: free, live, garbage or pinned",
     "In PHP these are the pages of a chunk, and in CPython the pools of an arena."},
    {"map", run_map, COMMAND_QUERY, OPERAND_BLOCK, ROW_OPTIONS, 0, "one block's object map",
     "Lists every allocation in the block. In PHP these are slots and runs of pages, and in CPython slots."},
    {"pins", run_pins, COMMAND_QUERY, OPERAND_NONE, ROW_OPTIONS, 0, "pinned lines, and what pins them",
     "A line is pinned by an explicit allocation, or by a stack word or register that points into it. In "
     "PHP, a few live slots keep a page or a chunk from being released, and in CPython a pool or an arena."},
    {"explicit", run_explicit, COMMAND_QUERY, OPERAND_NONE, ROW_OPTIONS, 0,
     "explicit allocations by call site",
     "An allocation is ephemeral if it is freed before the next one is made. In PHP, this lists the live "
     "allocations that are not counted values. malloc's memory follows, by its owner."},
    {"stacks", run_stacks, COMMAND_QUERY, OPERAND_NONE, 0, 0,
     "each thread's native stack, and PHP's or Python's",
     "Stacks are unwound from the copy, after the process has been let go."},
    {"snapshot", run_snapshot, COMMAND_QUERY, OPERAND_NONE,
     OPTION_BIT(OPTION_OUTPUT) | OPTION_BIT(OPTION_LOW_MEMORY), OPTION_BIT(OPTION_OUTPUT),
     "save a capture, to inspect later or elsewhere",
     "A snapshot gives the same answers on another machine, without the program or its libraries. It holds "
     "all of the process's memory, so only its owner may read it. A name that ends in .zst is written "
     "compressed."},
    {"export", run_export, COMMAND_QUERY, OPERAND_NONE,
     EXPORT_OPTIONS | OPTION_BIT(OPTION_LIVE) | OPTION_BIT(OPTION_LIMIT) | OPTION_BIT(OPTION_ALL),
     EXPORT_OPTIONS, "write a web page, or a file for Graphviz or Chrome DevTools",
     "html is one page with a treemap of all memory, and the cycles. dot draws only the cycles. Both take "
     "the 100 largest groups; --live, --limit and --all choose others. heapsnapshot holds every value, with "
     "the garbage under a node of its own."},
    {"collect", run_collect, COMMAND_QUERY, OPERAND_NONE, OPTION_BIT(OPTION_TIMEOUT), 0,
     "ask a program on libunknot_gc to collect now",
     "Sets one flag in each heap, which the runtime honours at its next safe point, and reports what was "
     "freed. No other command changes a process's memory."},
    {"browse", run_browse, COMMAND_INTERACTIVE, OPERAND_NONE, 0, 0, "the full-screen browser",
     "Has tabs for an overview, cycles, holders, objects, the heap map, pins and explicit allocations. Enter "
     "opens a row, Backspace goes back, ? lists the keys and q leaves."},
    {"shell", run_shell, COMMAND_INTERACTIVE, OPERAND_NONE, 0, 0, "ask many questions of one capture",
     "Captures the target once, and reads commands while the target runs on. `unknot TARGET` is short for "
     "it. Piped input runs as a script, whose exit status is that of the first command to fail."},
    {"run", run_program, COMMAND_LAUNCH, OPERAND_NONE,
     OPTION_BIT(OPTION_OUTPUT) | OPTION_BIT(OPTION_LIVE) | OPTION_BIT(OPTION_FAIL_OVER) |
         OPTION_BIT(OPTION_BASELINE) | OPTION_BIT(OPTION_WRITE_BASELINE) | OPTION_BIT(OPTION_NO_CHILDREN) |
         OPTION_BIT(OPTION_SHORT_PAUSE) | ROW_OPTIONS,
     0, "start a program, and report cycles as it ends",
     "Reads each heap just before it is released, in the program and in all that it starts, and adds up like "
     "groups of cycles. Where PHP runs out of memory, also shows what held it. The program keeps its streams "
     "and signals, and its exit status is passed on unless --fail-over or --baseline trips."},
    {"help", run_help, COMMAND_ABOUT, OPERAND_COMMAND, 0, 0, "this list, or more on one command", NULL},
    {"version", run_version, COMMAND_ABOUT, OPERAND_NONE, OPTION_BIT(OPTION_JSON), 0, "the version of unknot",
     NULL},
};

const size_t command_count = sizeof command_table / sizeof *command_table;

const struct command *command_named(const char *name)
{
    for (size_t i = 0; i < command_count; i++) {
        if (strcasecmp(command_table[i].name, name) == 0)
            return &command_table[i];
    }
    return NULL;
}

uint32_t command_options(const struct command *command)
{
    uint32_t options = command->options | OPTION_BIT(OPTION_HELP);
    if (command->kind != COMMAND_INTERACTIVE && command->kind != COMMAND_ABOUT)
        options |= OPTION_BIT(OPTION_JSON);
    if (command_takes_target(command))
        options |= TARGET_OPTIONS;
    return options;
}

bool command_runs_in_shell(const struct command *command)
{
    return command->kind != COMMAND_LAUNCH && command->kind != COMMAND_WATCH && command->run != run_shell;
}

const char *operand_name(enum operand_kind operand)
{
    static const char *const names[] = {NULL, "OBJECT", "OBJECT", "BLOCK", "TARGET", "COMMAND"};
    return names[operand];
}
