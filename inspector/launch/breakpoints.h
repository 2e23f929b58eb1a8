/* Breakpoints in a program that we started. */
#pragma once

#include "inspector/graph/ending.h"

struct breakpoint {
    struct ending_point point;      /* without an ending, the one in the dynamic linker */
    uint8_t original[sizeof(long)]; /* as many bytes as the breakpoint covers */
};

/* A zeroed set is empty. */
struct breakpoints {
    struct breakpoint items[ENDING_POINT_LIMIT + 1];
    size_t count;
};

/* Two ways to a process's code, since either may be shut. ptrace is refused once the process has changed its
 * user, unless we have CAP_SYS_PTRACE; and a kernel may forbid writing to code through /proc. */
struct code_access {
    int memory;     /* /proc/PID/mem, open to write; or -1 */
    int32_t thread; /* one that is in a ptrace stop */
};

/* Opens the first of those; -1 on failure. */
int open_process_memory(int32_t pid);

/* Does nothing where there is one already. */
bool breakpoints_add(struct breakpoints *set, struct code_access code, struct ending_point point);
const struct breakpoint *breakpoints_find(const struct breakpoints *set, address_t address);

/* Writes them all into the process, or takes them all out of it; the set stays as it is. False if one could
 * not be. Code that has been unloaded needs neither. */
bool breakpoints_insert(const struct breakpoints *set, struct code_access code);
bool breakpoints_remove(const struct breakpoints *set, struct code_access code);

/* Forgets those whose library has been unloaded, and says whether there were any. */
bool breakpoints_drop_unloaded(struct breakpoints *set, struct code_access code);
