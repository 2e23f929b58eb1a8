/* Breakpoints in a program that we started. Each call names a thread that is in a ptrace stop. */
#pragma once

#include "inspector/graph/ending.h"

struct breakpoint {
    struct ending_point point; /* without an ending, the one in the dynamic linker */
    uint8_t original;
};

/* A zeroed set is empty. */
struct breakpoints {
    struct breakpoint items[ENDING_POINT_LIMIT + 1];
    size_t count;
};

/* Does nothing where there is one already. */
bool breakpoints_add(struct breakpoints *set, int32_t thread, struct ending_point point);
const struct breakpoint *breakpoints_find(const struct breakpoints *set, address_t address);

/* Writes them all into the thread's memory, or takes them all out of it; the set stays as it is. */
void breakpoints_plant(const struct breakpoints *set, int32_t thread);
void breakpoints_lift(const struct breakpoints *set, int32_t thread);

/* Forgets those whose library has been unloaded, and says whether there were any. */
bool breakpoints_drop_unloaded(struct breakpoints *set, int32_t thread);
