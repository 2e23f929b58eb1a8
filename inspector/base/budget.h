/* How much more memory we may take without starving the target or being killed. The kernel overcommits
 * memory, so whatever grows with the heap is checked here before it is allocated. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct budget {
    uint64_t bytes; /* UINT64_MAX if nothing is known */
    const char *limited_by;
};

/* The least of what the machine has available and what each cgroup above us has left. /proc and /sys
 * are looked for under `root`, which is empty for the real ones. */
struct budget memory_budget(const char *root);

/* An allocation this small is not checked. That lets the check itself, and an error message, use memory. */
enum { BUDGET_EXEMPT = 64 << 10 };

/* Whether `bytes` more would fit. If not, the next FAIL_MEMORY reports the shortage. Most calls make no
 * system call. */
bool budget_admit(uint64_t bytes);

/* The header of a mapping whose pages are touched gradually. The kernel's figures leave out untouched pages,
 * so the budget counts them through a list of these headers. */
struct reservation {
    _Alignas(16) size_t bytes;
    struct reservation *next;
};

void budget_reserve(struct reservation *reservation);
void budget_release(struct reservation *reservation);

struct shortage {
    uint64_t needed;
    struct budget budget;
};

/* Returns and clears the last refusal. False if there has been none since the last call. */
bool budget_take_shortage(struct shortage *shortage);
