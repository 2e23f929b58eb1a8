#include "inspector/tally.h"

#include "inspector/analysis/cut_text.h"

#include <string.h>

struct reading {
    struct tally *tally;
    struct inspection *inspection;
    uint32_t heap;
};

static struct group_amounts acyclic_garbage_of(const struct grouping *grouping)
{
    struct group_amounts rest = {.totals = grouping->scope.reach->garbage,
                                 .malloc_bytes = grouping->malloc_bytes};
    for (size_t i = 0; i < grouping->groups.count; i++) {
        const struct group *group = &grouping->groups.items[i];
        rest.totals.objects -= group->totals.objects;
        rest.totals.nodes -= group->totals.nodes;
        rest.totals.bytes -= group->totals.bytes;
        rest.malloc_bytes -= group->malloc_bytes;
    }
    return rest;
}

static bool add_heap(struct reading *reading, const struct tallied_heap *source)
{
    struct tally *tally = reading->tally;
    uint64_t process = hash_text((uint64_t)source->pid, source->command),
             key = hash_text(process, source->script);
    if ((reading->heap = index_map_get(&tally->by_heap, key)) == INDEX_NONE) {
        struct tallied_heap heap = {.pid = source->pid,
                                    .command = names_intern(&tally->names, source->command),
                                    .script = names_intern(&tally->names, source->script)};
        reading->heap = (uint32_t)tally->heaps.count;
        if (!VECTOR_PUSH(&tally->heaps, heap) || !index_map_put(&tally->by_heap, key, reading->heap) ||
            !index_map_put(&tally->by_process, process, 0))
            return false;
    }
    struct tallied_heap *heap = &tally->heaps.items[reading->heap];
    const struct grouping *grouping = &reading->inspection->groupings[LIVENESS_GARBAGE];
    struct group_amounts garbage = amounts_of_garbage(grouping);
    if (!heap->readings++ || amounts_size(&garbage) > amounts_size(&heap->garbage)) {
        heap->ending = names_intern(&tally->names, source->ending);
        heap->garbage = garbage;
        heap->acyclic = acyclic_garbage_of(grouping);
    }
    return true;
}

static bool has_text(const char *const *items, size_t count, const char *interned)
{
    for (size_t i = 0; i < count; i++) {
        if (items[i] == interned)
            return true;
    }
    return false;
}

static bool has_edge(const cut_record_list *cuts, const char *interned)
{
    for (size_t i = 0; i < cuts->count; i++) {
        if (cuts->items[i].edge.name == interned)
            return true;
    }
    return false;
}

/* The record gets the classes of both, and keeps the alternatives and keys that hold for both. */
static bool merge_record(struct group_record *record, const struct group_record *other)
{
    size_t kept = 0;
    for (size_t i = 0; i < record->alternatives.count; i++) {
        if (has_edge(&other->alternatives, record->alternatives.items[i].edge.name))
            record->alternatives.items[kept++] = record->alternatives.items[i];
    }
    record->alternatives.count = kept;
    for (size_t i = 0; i < record->cuts.count; i++) {
        if (i >= other->cuts.count || record->cuts.items[i].keys != other->cuts.items[i].keys)
            record->cuts.items[i].keys = NULL;
    }
    record->shape_count = other->shape_count > record->shape_count ? other->shape_count : record->shape_count;
    for (size_t i = 0; i < other->classes.count; i++) {
        if (!has_text(record->classes.items, record->classes.count, other->classes.items[i]) &&
            !VECTOR_PUSH(&record->classes, other->classes.items[i]))
            return false;
    }
    return true;
}

static bool add_share(const struct reading *reading, uint32_t group, const struct group_record *record)
{
    struct tally *tally = reading->tally;
    struct tally_share share = {reading->heap,
                                group,
                                record->amounts,
                                record->cuts.items->edge.name,
                                record->cuts.items->frees_bytes,
                                0};
    for (size_t i = 0; i < record->cuts.count; i++)
        share.frees_bytes += record->cuts.items[i].frees_bytes;
    uint64_t key = hash_next(reading->heap, group);
    uint32_t place = index_map_get(&tally->by_share, key);
    if (place == INDEX_NONE)
        return VECTOR_PUSH(&tally->shares, share) &&
               index_map_put(&tally->by_share, key, (uint32_t)tally->shares.count - 1);
    if (amounts_size(&share.amounts) > amounts_size(&tally->shares.items[place].amounts))
        tally->shares.items[place] = share;
    return true;
}

/* Takes over the record of `fresh`. */
static bool add_group(const struct reading *reading, struct tallied_group fresh)
{
    struct tally *tally = reading->tally;
    uint32_t place = index_map_get(&tally->by_group, fresh.key);
    if (place == INDEX_NONE) {
        if (!VECTOR_PUSH(&tally->groups, fresh)) {
            group_record_deinit(&fresh.record);
            return false;
        }
        place = (uint32_t)tally->groups.count - 1;
        return index_map_put(&tally->by_group, fresh.key, place) && add_share(reading, place, &fresh.record);
    }
    struct tallied_group *group = &tally->groups.items[place];
    bool added = add_share(reading, place, &fresh.record);
    if (amounts_size(&fresh.record.amounts) > amounts_size(&group->record.amounts)) {
        struct tallied_group smaller = *group;
        *group = fresh;
        fresh = smaller;
    }
    added = added && merge_record(&group->record, &fresh.record);
    group_record_deinit(&fresh.record);
    return added;
}

static uint64_t inheritor_key(int32_t pid, const struct inspection *inspection, enum liveness liveness,
                              uint32_t index)
{
    const struct group *group = &inspection->groupings[liveness].groups.items[index];
    return hash_next(
        hash_next((uint64_t)pid, liveness),
        hash_cuts(&inspection->heap.graph, group, &inspection->cut_advice[liveness].advice[index]));
}

/* The part of a group that its process did not have when it was forked. False if memory ran out. */
static bool find_own_part(const struct reading *reading, enum liveness liveness, uint32_t index,
                          struct fraction *own)
{
    const struct tally *tally = reading->tally;
    const struct grouping *grouping = &reading->inspection->groupings[liveness];
    uint32_t place = index_map_get(&tally->by_inheritor, inheritor_key(tally->heaps.items[reading->heap].pid,
                                                                       reading->inspection, liveness, index));
    struct address_sample sample = {0};
    bool found = place == INDEX_NONE || sample_addresses(grouping, &grouping->groups.items[index], &sample);
    *own = place == INDEX_NONE ? (struct fraction){1, 1}
                               : fraction_not_in(&sample, &tally->inherited.items[place]);
    VECTOR_FREE(&sample.hashes);
    return found;
}

/* The running total of the cuts is scaled, so that they still add up to the whole. */
static void scale_record(struct group_record *record, struct fraction fraction)
{
    struct group_amounts *amounts = &record->amounts;
    uint64_t *figures[] = {&amounts->cycles,       &amounts->totals.objects, &amounts->totals.nodes,
                           &amounts->totals.bytes, &amounts->malloc_bytes,   &amounts->shared_malloc_bytes,
                           &amounts->held_bytes,   &amounts->left_bytes};
    for (size_t i = 0; i < sizeof figures / sizeof *figures; i++)
        *figures[i] = fraction_of(fraction, *figures[i]);
    for (uint64_t i = 0, freed = 0; i < record->cuts.count; i++) {
        uint64_t before = fraction_of(fraction, freed);
        freed += record->cuts.items[i].frees_bytes;
        record->cuts.items[i].frees_bytes = fraction_of(fraction, freed) - before;
    }
}

static bool add_own_part(const struct reading *reading, enum liveness liveness, uint32_t index,
                         bool is_accepted)
{
    const struct heap *heap = &reading->inspection->heap;
    const struct grouping *grouping = &reading->inspection->groupings[liveness];
    const struct cut_advice *cut_advice = &reading->inspection->cut_advice[liveness];
    uint64_t cuts = hash_cuts(&heap->graph, &grouping->groups.items[index], &cut_advice->advice[index]);
    struct tallied_group fresh = {hash_next(hash_next(liveness, is_accepted), cuts), liveness, is_accepted,
                                  .largest_heap = reading->heap};
    struct fraction own;
    if (!find_own_part(reading, liveness, index, &own))
        return false;
    if (!own.part)
        return true;
    if (!group_record_init(heap, grouping, cut_advice, index, &reading->tally->names, &fresh.record)) {
        group_record_deinit(&fresh.record);
        return false;
    }
    scale_record(&fresh.record, own);
    return add_group(reading, fresh);
}

static bool add_groups(const struct reading *reading, enum liveness liveness, struct error *error)
{
    struct baseline *baseline = reading->tally->baseline;
    const struct cut_advice *cut_advice = inspection_cut_advice(reading->inspection, liveness, error);
    if (!cut_advice)
        return false;
    struct garbage_groups garbage = {&reading->inspection->groupings[liveness], cut_advice};
    bool *accepted = calloc(cut_advice->count + 1, sizeof *accepted);
    bool added = accepted &&
                 (liveness != LIVENESS_GARBAGE || !baseline || baseline_check(baseline, garbage, accepted));
    for (uint32_t i = 0; added && i < cut_advice->count; i++)
        added = add_own_part(reading, liveness, i, accepted[i]);
    free(accepted);
    return added || FAIL_MEMORY(error);
}

static bool add_inherited_groups(struct tally *tally, int32_t pid, struct inspection *inspection,
                                 enum liveness liveness, struct error *error)
{
    const struct grouping *grouping = &inspection->groupings[liveness];
    if (!inspection_cut_advice(inspection, liveness, error))
        return false;
    for (uint32_t i = 0; i < grouping->groups.count; i++) {
        uint32_t place = (uint32_t)tally->inherited.count;
        if (!VECTOR_PUSH(&tally->inherited, (struct address_sample){0}) ||
            !sample_addresses(grouping, &grouping->groups.items[i], &tally->inherited.items[place]) ||
            !index_map_put(&tally->by_inheritor, inheritor_key(pid, inspection, liveness, i), place))
            return FAIL_MEMORY(error);
    }
    return true;
}

bool tally_add_inheritance(struct tally *tally, int32_t pid, struct inspection *inspection,
                           struct error *error)
{
    return add_inherited_groups(tally, pid, inspection, LIVENESS_GARBAGE, error) &&
           add_inherited_groups(tally, pid, inspection, LIVENESS_SUSPECTED, error) &&
           (!tally->has_live || add_inherited_groups(tally, pid, inspection, LIVENESS_LIVE, error));
}

bool tally_add(struct tally *tally, const struct tallied_heap *source, struct inspection *inspection,
               struct error *error)
{
    struct reading reading = {.tally = tally, .inspection = inspection};
    return inspection_cut_advice(inspection, LIVENESS_GARBAGE, error) &&
           (add_heap(&reading, source) || FAIL_MEMORY(error)) &&
           add_groups(&reading, LIVENESS_GARBAGE, error) && add_groups(&reading, LIVENESS_SUSPECTED, error) &&
           (!tally->has_live || add_groups(&reading, LIVENESS_LIVE, error));
}

/* Another heap may have ordered the cuts differently. What is not known to come from the first cut counts for
 * the last, so that no cut is promised more than it frees. */
static void add_to_record(struct group_record *record, const struct tally_share *share)
{
    uint64_t first = share->first_cut == record->cuts.items->edge.name ? share->first_frees_bytes : 0;
    group_amounts_add(&record->amounts, &share->amounts);
    record->cuts.items[0].frees_bytes += first;
    record->cuts.items[record->cuts.count - 1].frees_bytes += share->frees_bytes - first;
}

static int new_and_large_first(const void *left, const void *right)
{
    const struct tallied_group *a = left, *b = right;
    int order = COMPARE(a->is_accepted, b->is_accepted);
    order = order ? order : COMPARE(amounts_size(&b->record.amounts), amounts_size(&a->record.amounts));
    return order ? order : strcmp(a->record.cuts.items->edge.name, b->record.cuts.items->edge.name);
}

/* A record starts with the figures of its largest reading. */
void tally_finish(struct tally *tally)
{
    for (size_t i = 0; i < tally->shares.count; i++) {
        const struct tally_share *share = &tally->shares.items[i];
        struct tallied_group *group = &tally->groups.items[share->group];
        group->heaps++;
        if (share->heap != group->largest_heap)
            add_to_record(&group->record, share);
    }
    for (size_t i = 0; i < tally->groups.count; i++) {
        struct group_record *record = &tally->groups.items[i].record;
        for (size_t k = 0; k < record->alternatives.count; k++)
            record->alternatives.items[k].frees_bytes = record->cuts.items->frees_bytes;
    }
    VECTOR_FREE(&tally->shares);
    VECTOR_SORT(&tally->groups, new_and_large_first);
}

void tally_deinit(struct tally *tally)
{
    for (size_t i = 0; i < tally->groups.count; i++)
        group_record_deinit(&tally->groups.items[i].record);
    VECTOR_FREE(&tally->heaps);
    VECTOR_FREE(&tally->groups);
    for (size_t i = 0; i < tally->inherited.count; i++)
        VECTOR_FREE(&tally->inherited.items[i].hashes);
    VECTOR_FREE(&tally->inherited);
    VECTOR_FREE(&tally->shares);
    index_map_deinit(&tally->by_inheritor);
    index_map_deinit(&tally->by_process);
    index_map_deinit(&tally->by_heap);
    index_map_deinit(&tally->by_group);
    index_map_deinit(&tally->by_share);
    names_deinit(&tally->names);
}
