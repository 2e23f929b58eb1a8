/* How much more memory we may take without squeezing the target, or being killed for it. */
#pragma once

#include <stdint.h>

struct budget {
    uint64_t bytes; /* UINT64_MAX if nothing is known */
    const char *limited_by;
};

/* The least of what the machine has available and what each cgroup above us has left. /proc and /sys
 * are looked for under `root`, which is empty for the real ones. */
struct budget memory_budget(const char *root);
