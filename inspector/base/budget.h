/* How much more memory we may take without squeezing the target, or being killed for it. The kernel grants
 * memory that it does not have, so whatever grows with the heap is checked here before it is allocated. */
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

/* Whether `bytes` more would fit. If not, the next FAIL_MEMORY tells of it. Most calls cost no system call.
 */
bool budget_admit(uint64_t bytes);

/* Stands at the start of a mapping whose pages are not all touched at once. Those that are not yet are in no
 * figure of the kernel's, so they count against the budget from here. */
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

/* Takes the last refusal. False if there has been none since the last call. */
bool budget_take_shortage(struct shortage *shortage);
