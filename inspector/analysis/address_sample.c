#include "inspector/analysis/address_sample.h"

enum { SAMPLE_SIZE = 4096 };

static int compare_hashes(const void *left, const void *right)
{
    return COMPARE(*(const uint64_t *)left, *(const uint64_t *)right);
}

bool sample_addresses(const struct grouping *grouping, const struct group *group,
                      struct address_sample *sample)
{
    const node_id *nodes = grouping->nodes + group->first_node;
    *sample = (struct address_sample){.highest = UINT64_MAX / (group->node_count / SAMPLE_SIZE + 1)};
    for (uint32_t i = 0; i < group->node_count; i++) {
        uint64_t hash = hash_word(grouping->scope.graph->address[nodes[i]].raw);
        if (hash <= sample->highest && !VECTOR_PUSH(&sample->hashes, hash))
            return false;
    }
    VECTOR_SORT(&sample->hashes, compare_hashes);
    return true;
}

struct fraction fraction_not_in(const struct address_sample *sample, const struct address_sample *other)
{
    struct fraction fraction = {0, 0};
    for (size_t at = 0;
         fraction.whole < sample->hashes.count && sample->hashes.items[fraction.whole] <= other->highest;) {
        uint64_t hash = sample->hashes.items[fraction.whole++];
        while (at < other->hashes.count && other->hashes.items[at] < hash)
            at++;
        fraction.part += at == other->hashes.count || other->hashes.items[at] != hash;
    }
    return fraction.whole ? fraction : (struct fraction){1, 1};
}
