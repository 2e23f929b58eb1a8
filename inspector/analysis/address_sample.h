/* A sample of a group's addresses, to tell how much of it a forked process has from its parent. A small
 * group's sample has all of them. */
#pragma once

#include "inspector/analysis/groups.h"

struct address_sample {
    uint64_t highest;        /* it has every address whose hash is at most this */
    VECTOR(uint64_t) hashes; /* sorted */
};

/* False if memory ran out. The caller frees `hashes` in either case. */
bool sample_addresses(const struct grouping *grouping, const struct group *group,
                      struct address_sample *sample);

/* A ratio, kept exact. */
struct fraction {
    uint64_t part, whole;
};

/* The part of a group's values that are not at the same address in the other group. */
struct fraction fraction_not_in(const struct address_sample *sample, const struct address_sample *other);

static inline uint64_t fraction_of(struct fraction fraction, uint64_t amount)
{
    return amount / fraction.whole * fraction.part + amount % fraction.whole * fraction.part / fraction.whole;
}
