#include "inspector/analysis/group_record.h"

#include "inspector/analysis/cut_text.h"
#include "inspector/analysis/written_at.h"

struct recorder {
    const struct heap *heap;
    struct names *names;
    bool failed;
};

static const char *type_name(const struct recorder *recorder, type_id type)
{
    return names_intern(recorder->names, recorder->heap->graph.types.items[type].name);
}

static struct edge_record record_edge(struct recorder *recorder, const struct cut *cut)
{
    const struct label *label = graph_label_at(&recorder->heap->graph, cut->label);
    struct text remedy = {0};
    append_remedy(&remedy, &recorder->heap->graph, cut);
    struct edge_record edge = {.name = names_intern(recorder->names, label->name),
                               .where = names_intern(recorder->names, label->where),
                               .target = type_name(recorder, cut->role.target),
                               .remedy =
                                   remedy.length ? names_intern(recorder->names, text_string(&remedy)) : NULL,
                               .is_variable = label->rank == RANK_VARIABLE};
    recorder->failed |= !written_at_cut(recorder->heap, cut, &edge.sites) || remedy.failed;
    for (size_t i = 0; i < edge.sites.count; i++)
        edge.sites.places[i] = names_intern(recorder->names, edge.sites.places[i]);
    text_deinit(&remedy);
    return edge;
}

static void record_cuts(struct recorder *recorder, const cut_list *cuts, cut_record_list *records)
{
    recorder->failed |= !VECTOR_RESERVE(records, cuts->count);
    for (size_t i = 0; !recorder->failed && i < cuts->count; i++) {
        const struct cut *cut = &cuts->items[i];
        struct cut_record *record = &records->items[records->count++];
        *record = (struct cut_record){.edge = record_edge(recorder, cut),
                                      .frees_bytes = cut->frees_bytes,
                                      .keys = names_intern(recorder->names, cut->loop.keys),
                                      .loop_length = cut->loop.length,
                                      .loop_shortened = cut->loop.shortened};
        if (cut->instead != NO_LABEL)
            record->instead = record_edge(
                recorder,
                &(struct cut){.label = cut->instead, .role = cut->instead_role, .instead = NO_LABEL});
        for (size_t k = 0; k < cut->loop.hops.count; k++) {
            const struct hop *hop = &cut->loop.hops.items[k];
            struct hop_record copy = {type_name(recorder, hop->from), names_intern(recorder->names, hop->via),
                                      type_name(recorder, hop->to)};
            recorder->failed |= !VECTOR_PUSH(&record->hops, copy);
        }
    }
}

struct group_amounts amounts_of_garbage(const struct grouping *garbage)
{
    return (struct group_amounts){.cycles = garbage->cycles,
                                  .totals = garbage->scope.reach->garbage,
                                  .malloc_bytes = garbage->malloc_bytes};
}

static struct group_amounts amounts_of_group(const struct group *group, const struct advice *advice)
{
    return (struct group_amounts){group->cycles,       group->totals,
                                  group->malloc_bytes, group->shared_malloc_bytes,
                                  advice->held_bytes,  advice->left_bytes};
}

void group_amounts_add(struct group_amounts *sum, const struct group_amounts *more)
{
    sum->cycles += more->cycles;
    totals_merge(&sum->totals, &more->totals);
    sum->malloc_bytes += more->malloc_bytes;
    sum->shared_malloc_bytes += more->shared_malloc_bytes;
    sum->held_bytes += more->held_bytes;
    sum->left_bytes += more->left_bytes;
}

bool group_record_init(const struct heap *heap, const struct grouping *grouping,
                       const struct cut_advice *cut_advice, uint32_t index, struct names *names,
                       struct group_record *record)
{
    const struct graph *graph = &heap->graph;
    const struct group *group = &grouping->groups.items[index];
    const struct advice *advice = &cut_advice->advice[index];
    node_id example = advice_example(advice, group);
    struct recorder recorder = {heap, names, false};
    *record = (struct group_record){
        .amounts = amounts_of_group(group, advice),
        .shape_count = group->shape_count,
        .is_certain = grouping->scope.liveness == LIVENESS_GARBAGE && !graph->uncounted,
        .is_uncollectable = group->shape.hidden,
        .runtime = names_intern(names, heap->runtime),
        .malloc_owner =
            group->malloc_bytes
                ? names_intern(names, graph_type_of(graph, group->largest_malloc_span.first)->name)
                : NULL,
        .example_class = names_intern(names, graph_type_of(graph, example)->name),
        .example = graph->address[example]};
    for (uint32_t i = 0; i < group->class_count; i++)
        recorder.failed |= !VECTOR_PUSH(
            &record->classes, type_name(&recorder, grouping->classes.items[group->first_class + i]));
    record_cuts(&recorder, &advice->cuts, &record->cuts);
    record_cuts(&recorder, &advice->alternatives, &record->alternatives);
    return !recorder.failed && !names->failed;
}

static void free_cuts(cut_record_list *cuts)
{
    for (size_t i = 0; i < cuts->count; i++)
        VECTOR_FREE(&cuts->items[i].hops);
    VECTOR_FREE(cuts);
}

void group_record_deinit(struct group_record *record)
{
    VECTOR_FREE(&record->classes);
    free_cuts(&record->cuts);
    free_cuts(&record->alternatives);
}
