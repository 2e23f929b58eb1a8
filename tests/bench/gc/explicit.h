/* The program that both allocators run. Nine in ten allocations are freed before the next is made. The
 * rest each take the place of a random one of a few thousand, so they are freed out of order.
 *
 * Before including this, define obtain(size) and give_back(memory). */
#pragma once

#include "stopwatch.h"

enum { ALLOCATIONS = 20000000, PLAN_STEPS = 1 << 16, KEPT = 4096, MIN_SIZE = 16, MAX_SIZE = 256 };

struct step {
    uint16_t size;
    uint16_t place; /* KEPT or more for an ephemeral one */
};

static struct step plan[PLAN_STEPS];
static unsigned char *kept[KEPT];

static void make_plan(void)
{
    unsigned short seed[3] = {1, 2, 3};
    for (size_t i = 0; i < PLAN_STEPS; i++)
        plan[i] = (struct step){(uint16_t)(MIN_SIZE + nrand48(seed) % (MAX_SIZE - MIN_SIZE + 1)),
                                (uint16_t)(nrand48(seed) % (10L * KEPT))};
}

static uint64_t run_explicit(void)
{
    uint64_t checksum = 0;
    for (size_t i = 0; i < ALLOCATIONS; i++) {
        struct step step = plan[i % PLAN_STEPS];
        unsigned char *memory = obtain(step.size);
        require(memory != NULL);
        memory[0] = memory[step.size - 1] = (unsigned char)i;
        __asm__ volatile("" : : "r"(memory) : "memory"); /* stands for its use */
        if (step.place >= KEPT) {
            give_back(memory);
            continue;
        }
        if (kept[step.place]) {
            checksum += kept[step.place][0];
            give_back(kept[step.place]);
        }
        kept[step.place] = memory;
    }
    return checksum;
}
