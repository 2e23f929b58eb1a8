/* Computes each analysis of an inspection on first use, and caches the result. */
#include "inspector/inspection.h"

enum analysis {
    ANALYSIS_GROUPING,
    ANALYSIS_CUT_ADVICE = ANALYSIS_GROUPING + LIVENESS_COUNT,
    ANALYSIS_DOMINATORS = ANALYSIS_CUT_ADVICE + LIVENESS_COUNT,
    ANALYSIS_VALUE_STORAGE,
    ANALYSIS_CLAIMS,
    ANALYSIS_RETENTION,
    ANALYSIS_FINDINGS,
    ANALYSIS_PATHS,
    ANALYSIS_CENSUS,
    ANALYSIS_BLOCKS,
    ANALYSIS_PINS,
};

static bool is_computed(const struct inspection *inspection, unsigned analysis)
{
    return inspection->computed >> analysis & 1;
}

static bool set_computed(struct inspection *inspection, unsigned analysis, bool computed)
{
    inspection->computed |= (uint32_t)computed << analysis;
    return computed;
}

static void free_value_storage(struct value_storage *storage)
{
    VECTOR_FREE(&storage->ranges);
    VECTOR_FREE(&storage->builtins);
}

static const struct value_storage *inspection_value_storage(struct inspection *inspection,
                                                            struct error *error)
{
    struct heap *heap = &inspection->heap;
    if (is_computed(inspection, ANALYSIS_VALUE_STORAGE) ||
        set_computed(inspection, ANALYSIS_VALUE_STORAGE,
                     heap->reader->value_storage(heap, &inspection->value_storage, error)))
        return &inspection->value_storage;
    free_value_storage(&inspection->value_storage);
    return NULL;
}

static const struct malloc_claims *inspection_claims(struct inspection *inspection, struct error *error)
{
    struct malloc_claims *claims = &inspection->claims;
    const struct value_storage *storage = inspection_value_storage(inspection, error);
    if (storage && (is_computed(inspection, ANALYSIS_CLAIMS) ||
                    set_computed(inspection, ANALYSIS_CLAIMS,
                                 malloc_graph_init(&inspection->heap, &inspection->malloc_heap,
                                                   inspection->accounts.resident, storage,
                                                   inspection->progress, &claims->blocks, error) &&
                                     malloc_claims_init(storage, claims, error))))
        return claims;
    malloc_claims_deinit(claims);
    return NULL;
}

/* Scanning malloc's memory takes time, so `claims` stays null unless a value of the scope has C storage. */
static bool find_claims_of_scope(struct inspection *inspection, const struct scope *scope,
                                 const struct malloc_claims **claims, struct error *error)
{
    *claims = NULL;
    if (scope->liveness != LIVENESS_LIVE && !scope->reach->garbage.bytes && !scope->reach->any_suspected)
        return true;
    const struct value_storage *storage = inspection_value_storage(inspection, error);
    for (size_t i = 0; storage && i < storage->ranges.count; i++) {
        if (scope_has(scope, storage->ranges.items[i].owner))
            return (*claims = inspection_claims(inspection, error));
    }
    return storage;
}

const struct grouping *inspection_grouping(struct inspection *inspection, enum liveness liveness,
                                           struct error *error)
{
    struct grouping *grouping = &inspection->groupings[liveness];
    struct scope scope = {&inspection->heap.graph, &inspection->reach, liveness};
    const struct malloc_claims *claims;
    if (is_computed(inspection, ANALYSIS_GROUPING + liveness) ||
        set_computed(inspection, ANALYSIS_GROUPING + liveness,
                     find_claims_of_scope(inspection, &scope, &claims, error) &&
                         grouping_init(&scope, claims, inspection->progress, grouping, error)))
        return grouping;
    grouping_deinit(grouping);
    return NULL;
}

const struct cut_advice *inspection_cut_advice(struct inspection *inspection, enum liveness liveness,
                                               struct error *error)
{
    struct cut_advice *cut_advice = &inspection->cut_advice[liveness];
    struct grouping *grouping = &inspection->groupings[liveness];
    if (!inspection_grouping(inspection, liveness, error))
        return NULL;
    if (is_computed(inspection, ANALYSIS_CUT_ADVICE + liveness) ||
        set_computed(inspection, ANALYSIS_CUT_ADVICE + liveness,
                     cut_advice_init(&inspection->heap, grouping, inspection->progress, cut_advice, error)))
        return cut_advice;
    /* The groups may be merged already, and the next attempt must start from one group for each shape. */
    cut_advice_deinit(cut_advice);
    grouping_deinit(grouping);
    inspection->computed &= ~(UINT32_C(1) << (ANALYSIS_GROUPING + liveness));
    return NULL;
}

const struct dominators *inspection_dominators(struct inspection *inspection, struct error *error)
{
    struct dominators *dominators = &inspection->dominators;
    if (is_computed(inspection, ANALYSIS_DOMINATORS) ||
        set_computed(inspection, ANALYSIS_DOMINATORS,
                     dominators_init(&inspection->heap.graph, &inspection->reach, inspection->progress,
                                     dominators, error)))
        return dominators;
    dominators_deinit(dominators);
    return NULL;
}

const struct dominators *inspection_retention(struct inspection *inspection, struct error *error)
{
    struct malloc_retention *retention = &inspection->retention;
    if (is_computed(inspection, ANALYSIS_RETENTION) ||
        set_computed(inspection, ANALYSIS_RETENTION,
                     inspection_dominators(inspection, error) && inspection_claims(inspection, error) &&
                         malloc_retention_init(&inspection->heap.graph, &inspection->reach,
                                               &inspection->dominators, &inspection->claims, retention,
                                               error)))
        return &retention->tree;
    malloc_retention_deinit(retention);
    return NULL;
}

bool inspection_compare(struct inspection *inspection, const struct findings *earlier,
                        struct findings *findings, struct error *error)
{
    struct findings_source source = {
        .live = {&inspection->heap, &inspection->reach, &inspection->paths, &inspection->retention},
        .accounts = &inspection->accounts,
        .claims = &inspection->claims,
        .groupings = inspection->groupings,
        .cut_advice = inspection->cut_advice,
        .blocks = &inspection->blocks,
        .progress = inspection->progress};
    *findings = (struct findings){0};
    return inspection_retention(inspection, error) && inspection_paths(inspection, error) &&
           inspection_cut_advice(inspection, LIVENESS_GARBAGE, error) &&
           inspection_cut_advice(inspection, LIVENESS_SUSPECTED, error) &&
           inspection_blocks(inspection, error) && findings_init(&source, earlier, findings, error);
}

const struct findings *inspection_findings(struct inspection *inspection, struct error *error)
{
    if (is_computed(inspection, ANALYSIS_FINDINGS) ||
        set_computed(inspection, ANALYSIS_FINDINGS,
                     inspection_compare(inspection, NULL, &inspection->findings, error)))
        return &inspection->findings;
    findings_deinit(&inspection->findings);
    return NULL;
}

const struct paths *inspection_paths(struct inspection *inspection, struct error *error)
{
    struct paths *paths = &inspection->paths;
    if (is_computed(inspection, ANALYSIS_PATHS) ||
        set_computed(inspection, ANALYSIS_PATHS,
                     paths_init(&inspection->heap.graph, &inspection->reach, paths, error)))
        return paths;
    paths_deinit(paths);
    return NULL;
}

const struct census *inspection_census(struct inspection *inspection, struct error *error)
{
    struct census *census = &inspection->census;
    if (is_computed(inspection, ANALYSIS_CENSUS) ||
        set_computed(inspection, ANALYSIS_CENSUS,
                     census_init(&inspection->heap.graph, &inspection->reach, census, error)))
        return census;
    return NULL;
}

const block_list *inspection_blocks(struct inspection *inspection, struct error *error)
{
    struct heap *heap = &inspection->heap;
    if (is_computed(inspection, ANALYSIS_BLOCKS) ||
        set_computed(inspection, ANALYSIS_BLOCKS, heap->reader->blocks(heap, &inspection->blocks, error)))
        return &inspection->blocks;
    VECTOR_FREE(&inspection->blocks);
    return NULL;
}

const struct pin_report *inspection_pins(struct inspection *inspection, struct error *error)
{
    struct heap *heap = &inspection->heap;
    if (is_computed(inspection, ANALYSIS_PINS) || !heap->reader->pins ||
        set_computed(inspection, ANALYSIS_PINS, heap->reader->pins(heap, &inspection->pins, error)))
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
    findings_deinit(&inspection->findings);
    malloc_retention_deinit(&inspection->retention);
    malloc_claims_deinit(&inspection->claims);
    free_value_storage(&inspection->value_storage);
    accounts_deinit(&inspection->accounts);
    malloc_heap_deinit(&inspection->malloc_heap);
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
