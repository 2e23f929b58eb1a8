/* Breakpoints in a program that we started. */
#pragma once

#include "inspector/graph/ending.h"

struct breakpoint {
    struct ending_point point;      /* `ending` is null for the dynamic linker's breakpoint */
    uint8_t original[sizeof(long)]; /* the bytes that the breakpoint replaces */
};

/* A zeroed set is empty. */
struct breakpoints {
    struct breakpoint items[ENDING_POINT_LIMIT + 1];
    size_t count;
};

/* Two ways to access a process's code, since either may be denied. ptrace is refused once the process has
 * changed its user, unless we have CAP_SYS_PTRACE; and a kernel may forbid writing to code through /proc. */
struct code_access {
    int memory;     /* /proc/PID/mem, open to write; or -1 */
    int32_t thread; /* any thread that is in a ptrace stop */
};

/* Opens /proc/PID/mem to read and write; -1 on failure. */
int open_process_memory(int32_t pid);

/* Adds a breakpoint to the set and inserts it. Succeeds at once if the set has one at that address. */
bool breakpoints_add(struct breakpoints *set, struct code_access code, struct ending_point point);
const struct breakpoint *breakpoints_find(const struct breakpoints *set, address_t address);

/* Insert all of the set's breakpoints into the process, or remove them; the set itself does not change. False
 * if any write failed. Breakpoints in unloaded code are skipped. */
bool breakpoints_insert(const struct breakpoints *set, struct code_access code);
bool breakpoints_remove(const struct breakpoints *set, struct code_access code);

/* Drops the breakpoints whose library has been unloaded, and returns whether there were any. */
bool breakpoints_drop_unloaded(struct breakpoints *set, struct code_access code);
