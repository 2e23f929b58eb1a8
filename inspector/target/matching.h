/* Finds processes by their command lines, for a target of the form name:REGEX. */
#pragma once

#include "inspector/base/error.h"
#include "inspector/base/text.h"
#include "inspector/base/vector.h"

/* The kernel reuses ids, so only `pid` and `start_time` together identify a process. */
struct process_match {
    int32_t pid, parent;
    uint64_t start_time; /* in clock ticks since boot */
    char *command_line;  /* its arguments, joined by spaces; not escaped */
};

typedef VECTOR(struct process_match) match_list;

/* The REGEX of "name:REGEX", or null for any other target. */
const char *target_pattern(const char *name);

/* Replaces the contents of `matches` with the processes whose command line matches a POSIX extended regular
 * expression, in order of id. There may be none. Leaves out kernel threads, zombies, every unknot process,
 * and wrappers such as sudo, whose command line has unknot's in it. A bad pattern is an ERROR_USAGE. */
bool processes_matching(const char *pattern, match_list *matches, struct error *error);
void match_list_deinit(match_list *matches);

/* Sets the error for a list that should have had exactly one match, and returns false. */
bool fail_match_count(const char *pattern, const match_list *matches, struct error *error);

/* Both are false once the process has exited, even if it is still a zombie. */
bool process_start_time(int32_t pid, uint64_t *start_time);
bool process_is_same(int32_t pid, uint64_t start_time);

/* Replaces the contents of `line`. False if the process is gone or has no command line. */
bool process_command_line(int32_t pid, struct text *line);
