/* The analyses of an inspection, each made once. */
#include "inspector/inspection.h"

enum finding {
    MADE_GROUPING,
    MADE_COUNSEL = MADE_GROUPING + FATE_COUNT,
    MADE_DOMINATORS = MADE_COUNSEL + FATE_COUNT,
    MADE_PATHS,
    MADE_CENSUS,
    MADE_BLOCKS,
    MADE_PINS,
};

static bool is_made(const struct inspection *inspection, unsigned finding)
{
    return inspection->made >> finding & 1;
}

static bool record(struct inspection *inspection, unsigned finding, bool made)
{
    inspection->made |= (uint32_t)made << finding;
    return made;
}

const struct grouping *inspection_grouping(struct inspection *inspection, enum fate fate, struct error *error)
{
    struct grouping *grouping = &inspection->groupings[fate];
    struct scope scope = {&inspection->heap.graph, &inspection->reach, fate};
    if (is_made(inspection, MADE_GROUPING + fate) ||
        record(inspection, MADE_GROUPING + fate,
               grouping_init(&scope, inspection->progress, grouping, error)))
        return grouping;
    grouping_deinit(grouping);
    return NULL;
}

const struct counsel *inspection_counsel(struct inspection *inspection, enum fate fate, struct error *error)
{
    struct counsel *counsel = &inspection->counsels[fate];
    const struct grouping *grouping = inspection_grouping(inspection, fate, error);
    if (grouping && (is_made(inspection, MADE_COUNSEL + fate) ||
                     record(inspection, MADE_COUNSEL + fate,
                            counsel_init(&inspection->heap, grouping, inspection->progress, counsel, error))))
        return counsel;
    counsel_deinit(counsel);
    return NULL;
}

const struct dominators *inspection_dominators(struct inspection *inspection, struct error *error)
{
    struct dominators *dominators = &inspection->dominators;
    if (is_made(inspection, MADE_DOMINATORS) ||
        record(inspection, MADE_DOMINATORS,
               dominators_init(&inspection->heap.graph, &inspection->reach, inspection->progress, dominators,
                               error)))
        return dominators;
    dominators_deinit(dominators);
    return NULL;
}

const struct paths *inspection_paths(struct inspection *inspection, struct error *error)
{
    struct paths *paths = &inspection->paths;
    if (is_made(inspection, MADE_PATHS) ||
        record(inspection, MADE_PATHS, paths_init(&inspection->heap.graph, &inspection->reach, paths, error)))
        return paths;
    paths_deinit(paths);
    return NULL;
}

const struct census *inspection_census(struct inspection *inspection, struct error *error)
{
    struct census *census = &inspection->census;
    if (is_made(inspection, MADE_CENSUS) ||
        record(inspection, MADE_CENSUS,
               census_init(&inspection->heap.graph, &inspection->reach, census, error)))
        return census;
    return NULL;
}

const block_list *inspection_blocks(struct inspection *inspection, struct error *error)
{
    struct heap *heap = &inspection->heap;
    if (is_made(inspection, MADE_BLOCKS) ||
        record(inspection, MADE_BLOCKS, heap->reader->blocks(heap, &inspection->blocks, error)))
        return &inspection->blocks;
    VECTOR_FREE(&inspection->blocks);
    return NULL;
}

const struct pin_report *inspection_pins(struct inspection *inspection, struct error *error)
{
    struct heap *heap = &inspection->heap;
    if (is_made(inspection, MADE_PINS) || !heap->reader->pins ||
        record(inspection, MADE_PINS, heap->reader->pins(heap, &inspection->pins, error)))
        return &inspection->pins;
    VECTOR_FREE(&inspection->pins.pins);
    inspection->pins = (struct pin_report){0};
    return NULL;
}

bool inspection_holdings(struct inspection *inspection, size_t limit, struct holdings *holdings,
                         struct error *error)
{
    *holdings = (struct holdings){0};
    const struct dominators *dominators = inspection_dominators(inspection, error);
    const struct paths *paths = dominators ? inspection_paths(inspection, error) : NULL;
    return paths && holdings_init(&inspection->heap.graph, dominators, paths, limit, holdings, error);
}

void inspection_close(struct inspection *inspection)
{
    if (!inspection)
        return;
    for (size_t fate = 0; fate < FATE_COUNT; fate++) {
        counsel_deinit(&inspection->counsels[fate]);
        grouping_deinit(&inspection->groupings[fate]);
    }
    dominators_deinit(&inspection->dominators);
    paths_deinit(&inspection->paths);
    census_deinit(&inspection->census);
    VECTOR_FREE(&inspection->blocks);
    VECTOR_FREE(&inspection->pins.pins);
    reach_deinit(&inspection->reach);
    heap_deinit(&inspection->heap);
    image_destroy(inspection->image);
    free(inspection);
}
