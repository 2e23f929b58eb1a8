/* The analyses of an inspection, each made once. */
#include "inspector/inspection.h"

enum finding {
    MADE_GROUPING,
    MADE_CUT_ADVICE = MADE_GROUPING + LIVENESS_COUNT,
    MADE_DOMINATORS = MADE_CUT_ADVICE + LIVENESS_COUNT,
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

const struct grouping *inspection_grouping(struct inspection *inspection, enum liveness liveness,
                                           struct error *error)
{
    struct grouping *grouping = &inspection->groupings[liveness];
    struct scope scope = {&inspection->heap.graph, &inspection->reach, liveness};
    if (is_made(inspection, MADE_GROUPING + liveness) ||
        record(inspection, MADE_GROUPING + liveness,
               grouping_init(&scope, inspection->progress, grouping, error)))
        return grouping;
    grouping_deinit(grouping);
    return NULL;
}

const struct cut_advice *inspection_cut_advice(struct inspection *inspection, enum liveness liveness,
                                               struct error *error)
{
    struct cut_advice *cut_advice = &inspection->cut_advice[liveness];
    const struct grouping *grouping = inspection_grouping(inspection, liveness, error);
    if (grouping &&
        (is_made(inspection, MADE_CUT_ADVICE + liveness) ||
         record(inspection, MADE_CUT_ADVICE + liveness,
                cut_advice_init(&inspection->heap, grouping, inspection->progress, cut_advice, error))))
        return cut_advice;
    cut_advice_deinit(cut_advice);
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
    for (size_t liveness = 0; liveness < LIVENESS_COUNT; liveness++) {
        cut_advice_deinit(&inspection->cut_advice[liveness]);
        grouping_deinit(&inspection->groupings[liveness]);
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
