#include "inspector/analysis/cut_text.h"
#include "inspector/analysis/finding_parts.h"
#include "inspector/analysis/written_at.h"

/* Smaller groups are one finding. */
enum { GROUPS_LISTED = 200 };

struct cycle_writer {
    const struct heap *heap;
    const struct grouping *grouping;
    enum finding_kind kind;
    struct findings *findings;
    struct text what, remedy, subject;
};

static void append_collector_note(struct cycle_writer *writer, const struct group *group)
{
    const struct heap *heap = writer->heap;
    const struct root_buffer *buffer = &heap->collector.buffer;
    struct text *text = &writer->remedy;
    if (writer->kind == FINDING_SUSPECTED)
        text_append(text, " The loop passes through C storage, so this is a guess and not proved.");
    else if (group->shape.hidden)
        text_format(text, " %s's own collector can never free these cycles.", heap->runtime);
    else if (heap->collector.disabled)
        text_format(text, " %s's collector is turned off, so nothing else frees them.", heap->runtime);
    else if (buffer->list && buffer->roots && buffer->roots < buffer->threshold)
        text_format(text, " Until then they wait for %s's collector, which runs at %s and has %s now.",
                    heap->runtime, NOUN(buffer->threshold, "possible root"), COUNT(buffer->roots));
}

static void describe_group(struct cycle_writer *writer, const struct group *group,
                           const struct advice *advice)
{
    const struct graph *graph = &writer->heap->graph;
    const char *cut = graph_label_at(graph, advice->cuts.items[0].label)->name;
    const char *noun = writer->kind == FINDING_GARBAGE ? "garbage cycle" : "suspected cycle";
    text_format(&writer->subject, "%ss through %s", noun, cut);
    text_format(&writer->what, "%s, %s", cut, NOUN(group->cycles, noun));
    if (group->malloc_bytes > group->totals.bytes / 10)
        text_format(&writer->what, ", whose %s values own %s of malloc's memory",
                    graph_type_of(graph, group->largest_malloc_span.first)->name, BYTES(group->malloc_bytes));
    text_format(&writer->remedy, "Cut %s", cut);
    if (advice->cuts.count > 1)
        text_format(&writer->remedy, ", and make the %s that `cycles` lists",
                    NOUN(advice->cuts.count - 1, "other cut"));
    text_append(&writer->remedy, graph_label_at(graph, advice->cuts.items[0].label)->remedy ? ". " : ".");
    append_remedy(&writer->remedy, graph, &advice->cuts.items[0]);
    append_collector_note(writer, group);
}

/* Whether the collector will run before the group, at its present size for each possible root, does harm. */
static bool is_soon_collected(const struct cycle_writer *writer, const struct group *group)
{
    enum { HARMLESS_BYTES = 32 << 20 };
    const struct heap *heap = writer->heap;
    const struct root_buffer *buffer = &heap->collector.buffer;
    if (writer->kind != FINDING_GARBAGE || group->shape.hidden || heap->collector.disabled ||
        !buffer->roots || !buffer->threshold)
        return false;
    double peak = (double)group_size(group) * (double)buffer->threshold / (double)buffer->roots;
    return peak < HARMLESS_BYTES &&
           (!heap->limit_bytes || (double)heap->allocated_bytes + peak < (double)heap->limit_bytes);
}

static void add_group(struct cycle_writer *writer, uint32_t index, const struct advice *advice, uint64_t key)
{
    const struct group *group = &writer->grouping->groups.items[index];
    text_clear(&writer->what);
    text_clear(&writer->remedy);
    text_clear(&writer->subject);
    describe_group(writer, group, advice);
    struct finding finding = {.kind = writer->kind,
                              .is_of_values = true,
                              .is_no_leak = is_soon_collected(writer, group),
                              .row = NO_ROW,
                              .key = key,
                              .what = text_string(&writer->what),
                              .subject = text_string(&writer->subject),
                              .where =
                                  graph_label_at(&writer->heap->graph, advice->cuts.items[0].label)->where,
                              .remedy = text_string(&writer->remedy),
                              .bytes = group_size(group),
                              .count = group->cycles,
                              .malloc_bytes = group->malloc_bytes,
                              .node = advice_example(advice, group),
                              .group = index};
    writer->findings->failed |= !written_at_cut(writer->heap, &advice->cuts.items[0], &finding.sites);
    findings_add(writer->findings, finding);
}

static uint64_t bytes_of_scope(const struct scope *scope)
{
    if (scope->liveness == LIVENESS_GARBAGE)
        return scope->reach->garbage.bytes;
    uint64_t bytes = 0;
    for (node_id node = 0; scope->reach->any_suspected && node < scope->graph->node_count; node++)
        bytes += scope_has(scope, node) ? graph_bytes(scope->graph, node) : 0;
    return bytes;
}

static void add_acyclic(struct cycle_writer *writer)
{
    const struct grouping *grouping = writer->grouping;
    bool garbage = writer->kind == FINDING_GARBAGE;
    struct finding rest = plain_finding(writer->kind,
                                        garbage ? "Garbage that no cycle holds"
                                                : "Values that only garbage seems to hold, through C storage",
                                        bytes_of_scope(&grouping->scope) + grouping->malloc_bytes);
    rest.malloc_bytes = grouping->malloc_bytes;
    for (size_t i = 0; i < grouping->groups.count; i++) {
        rest.bytes -= group_size(&grouping->groups.items[i]);
        rest.malloc_bytes -= grouping->groups.items[i].malloc_bytes;
    }
    rest.remedy = !garbage                        ? "They are freed with the garbage that `cycles` lists."
                  : writer->heap->graph.uncounted ? "The next collection frees it."
                                                  : NULL;
    findings_add(writer->findings, rest);
}

void add_cycle_findings(const struct findings_source *source, enum liveness liveness,
                        struct findings *findings)
{
    const struct grouping *grouping = &source->groupings[liveness];
    const struct advice *advice = source->cut_advice[liveness].advice;
    struct cycle_writer writer = {source->live.heap, grouping,
                                  liveness == LIVENESS_GARBAGE ? FINDING_GARBAGE : FINDING_SUSPECTED,
                                  .findings = findings};
    struct finding smaller =
        plain_finding(writer.kind, "Smaller groups of cycles, which `cycles --all` lists", 0);
    uint64_t keys[GROUPS_LISTED];
    smaller.is_of_values = true;
    for (uint32_t i = 0; i < grouping->groups.count; i++) {
        const struct group *group = &grouping->groups.items[i];
        if (i < GROUPS_LISTED) {
            keys[i] = hash_next(writer.kind, hash_cuts(&writer.heap->graph, group, &advice[i]));
            add_group(&writer, i, &advice[i], keys[i]);
        } else {
            smaller.bytes += group_size(group);
            smaller.malloc_bytes += group->malloc_bytes;
            smaller.count += group->cycles;
        }
    }
    findings_add(findings, smaller);
    for (size_t i = 0; i < grouping->shapes.count; i++) {
        const struct shape_totals *shape = &grouping->shapes.items[i];
        struct finding_shape part = {hash_next(writer.kind, shape->hash),
                                     shape->group < GROUPS_LISTED ? keys[shape->group] : smaller.key,
                                     shape->bytes + shape->malloc_bytes, shape->cycles};
        findings->failed |= !VECTOR_PUSH(&findings->shapes, part);
    }
    add_acyclic(&writer);
    findings->failed |= writer.what.failed || writer.remedy.failed || writer.subject.failed;
    text_deinit(&writer.what);
    text_deinit(&writer.remedy);
    text_deinit(&writer.subject);
}
