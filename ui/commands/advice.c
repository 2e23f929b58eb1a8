#include "ui/commands/advice.h"

#include "inspector/analysis/cut_text.h"

#include <inttypes.h>
#include <string.h>

enum { INDENT = 3, LOOP_WIDTH = 96, MINOR_PARTS = 10 };

static const char *type_name(const struct graph *graph, type_id type)
{
    return graph->types.items[type].name;
}

static void say_loop(struct report *report, const struct graph *graph, const struct loop *loop)
{
    struct text line = {0};
    report->role.loop = loop;
    for (size_t i = 0; i < loop->hops.count; i++) {
        const struct hop *hop = &loop->hops.items[i];
        bool gap = loop->shortened && i + 1 == loop->hops.count;
        if (i && line.length + strlen(hop->via) + strlen(type_name(graph, hop->to)) > LOOP_WIDTH) {
            say(report, "%*s%s", INDENT, "", text_string(&line));
            text_clear(&line);
            text_append(&line, " ");
        }
        if (!i || gap)
            text_format(&line, "%s%s", gap ? " ... " : "", type_name(graph, hop->from));
        text_format(&line, " --%s--> %s", hop->via, type_name(graph, hop->to));
    }
    if (loop->length > loop->hops.count)
        text_format(&line, "  (%s in all)", NOUN(loop->length, "step"));
    if (line.length)
        say(report, "%*s%s", INDENT, "", text_string(&line));
    report->role.loop = NULL;
    text_deinit(&line);
}

static void append_cut(struct text *text, const struct graph *graph, const struct cut *cut)
{
    const struct label *label = graph_label_at(graph, cut->label);
    text_append(text, label->name);
    if (label->where)
        text_format(text, " (%s)", label->where);
}

static void say_remedy(struct report *report, const struct graph *graph, const struct cut *cut)
{
    struct text text = {0};
    if (cut->loop.keys)
        text_format(&text, "Only %s %s back. ", cut->loop.keys,
                    strstr(cut->loop.keys, "], [") ? "lead" : "leads");
    append_remedy(&text, graph, cut);
    say_wrapped(report, INDENT, text_string(&text));
    text_deinit(&text);
}

static struct write_sites sites_of(struct report *report, const struct heap *heap, const struct cut *cut)
{
    struct write_sites sites;
    report->line.failed |= !written_at_cut(heap, cut, &sites);
    return sites;
}

static void say_alternative(struct report *report, const struct graph *graph, const char *opening,
                            const struct cut *cut)
{
    struct text text = {0};
    text_append(&text, opening);
    append_cut(&text, graph, cut);
    text_append(&text, ".");
    if (graph_label_at(graph, cut->label)->rank == RANK_VARIABLE) {
        text_append(&text, " ");
        append_remedy(&text, graph, cut);
    }
    say_wrapped(report, INDENT, text_string(&text));
    text_deinit(&text);
}

/* The cut of a captured variable that can be made instead of `cut`. */
static struct cut cut_instead(const struct cut *cut)
{
    return (struct cut){.label = cut->instead, .role = cut->instead_role, .instead = NO_LABEL};
}

static void say_cuts(struct report *report, const struct heap *heap, const struct group *group,
                     const struct advice *advice, bool certain)
{
    const struct graph *graph = &heap->graph;
    const char *frees = certain ? "frees" : "would free";
    struct text text = {0};
    uint64_t freed = 0;
    for (size_t i = 0; i < advice->cuts.count; i++) {
        const struct cut *cut = &advice->cuts.items[i];
        freed += cut->frees_bytes;
        say_loop(report, graph, &cut->loop);
        text_clear(&text);
        append_cut(&text, graph, cut);
        if (cut->frees_bytes)
            text_format(&text, ": %s %s%s%s.", frees,
                        BYTES(cut->frees_bytes + malloc_freed_with(group, freed)),
                        freed > cut->frees_bytes ? " more" : "",
                        freed < group->totals.bytes || group->shared_malloc_bytes ? ""
                        : freed > cut->frees_bytes                                ? ", the rest"
                                                                                  : ", all of it");
        else
            text_format(&text, ": %s nothing %s.", frees,
                        i + 1 < advice->cuts.count && cut[1].frees_bytes ? "until the next cut" : "yet");
        report->role.later_cut = i > 0;
        say_as(report, LINE_STYLE_CUT, "%*s%s %s", INDENT, "", i ? "And cut" : "Cut", text_string(&text));
        report->role.later_cut = false;
        if (cut->loop.hops.count) {
            struct write_sites sites = sites_of(report, heap, cut);
            say_written_at(report, INDENT, &sites);
            say_remedy(report, graph, cut);
        }
        if (cut->instead != NO_LABEL) {
            struct cut instead = cut_instead(cut);
            say_alternative(report, graph, "Or, in its place, cut ", &instead);
        }
    }
    for (size_t i = 0; i < advice->alternatives.count; i++)
        say_alternative(report, graph, "Or cut ", &advice->alternatives.items[i]);
    text_deinit(&text);
}

void say_group(struct report *report, const struct inspection *inspection, enum liveness liveness,
               uint32_t group_index)
{
    const struct graph *graph = &inspection->heap.graph;
    const struct group *group = &inspection->groupings[liveness].groups.items[group_index];
    const struct advice *advice = &inspection->cut_advice[liveness].advice[group_index];
    node_id example = advice_example(advice, group);
    if (report->json)
        return;
    report_link(report, link_to_node(graph, example));
    say_as(report, LINE_STYLE_HEADING, "%u. %s, %s%s%s", group_index + 1, NOUN(group->cycles, "cycle"),
           BYTES(group_size(group)), advice->cuts.count > 1 ? "; it takes " : "",
           advice->cuts.count > 1 ? NOUN(advice->cuts.count, "cut") : "");
    if (group->malloc_bytes > group->totals.bytes / MINOR_PARTS)
        say(report, "%*s%s of it is malloc's memory, which values such as %s own.", INDENT, "",
            BYTES(group->malloc_bytes), graph_type_of(graph, group->largest_malloc_span.first)->name);
    if (group->shape_count > 1)
        say(report, "%*sThese have %s. The loops and the example are from the largest.", INDENT, "",
            NOUN(group->shape_count, "shape"));
    say_cuts(report, &inspection->heap, group, advice, liveness == LIVENESS_GARBAGE && !graph->uncounted);
    if (advice->held_bytes)
        say(report,
            "%*sOther garbage, group %u for one, holds %s of it, which is freed once that is cut too.",
            INDENT, "", group->held_by + 1, BYTES(advice->held_bytes));
    if (advice->left_bytes)
        say(report, "%*s%s is on yet other loops; make these cuts, and look again.", INDENT, "",
            BYTES(advice->left_bytes));
    if (group->shape.hidden)
        say(report, "%*s%s's own collector can never free these cycles.", INDENT, "",
            inspection->heap.runtime);
    say(report, "%*sExample: %s at 0x%" PRIx64, INDENT, "", graph_type_of(graph, example)->name,
        graph->address[example].raw);
}

static void json_loop(struct report *report, const struct graph *graph, const struct loop *loop)
{
    struct text text = {0};
    json_array(report, "loop");
    for (const struct hop *hop = loop->hops.items; hop && hop < loop->hops.items + loop->hops.count; hop++) {
        text_clear(&text);
        text_format(&text, "%s --%s--> %s", type_name(graph, hop->from), hop->via, type_name(graph, hop->to));
        json_string(report, NULL, text_string(&text));
    }
    json_end(report);
    json_count(report, "loop_length", loop->length);
    text_deinit(&text);
}

static void json_label(struct report *report, const struct heap *heap, const struct cut *cut)
{
    const struct graph *graph = &heap->graph;
    struct write_sites sites = sites_of(report, heap, cut);
    const struct label *label = graph_label_at(graph, cut->label);
    struct text remedy = {0};
    append_remedy(&remedy, graph, cut);
    json_string(report, "edge", label->name);
    json_string(report, "where", label->where);
    json_written_at(report, &sites);
    json_string(report, "target", type_name(graph, cut->role.target));
    json_string(report, "remedy", remedy.length ? remedy.data : NULL);
    text_deinit(&remedy);
}

static void json_cuts(struct report *report, const char *key, const struct heap *heap, const cut_list *cuts)
{
    json_array(report, key);
    for (size_t i = 0; i < cuts->count; i++) {
        const struct cut *cut = &cuts->items[i];
        json_object(report, NULL);
        json_label(report, heap, cut);
        json_count(report, "frees_bytes", cut->frees_bytes);
        json_string(report, "keys", cut->loop.keys);
        if (cut->instead == NO_LABEL) {
            json_string(report, "instead", NULL);
        } else {
            struct cut instead = cut_instead(cut);
            json_object(report, "instead");
            json_label(report, heap, &instead);
            json_end(report);
        }
        json_end(report);
    }
    json_end(report);
}

void json_group(struct report *report, const char *key, const struct inspection *inspection,
                enum liveness liveness, uint32_t group_index)
{
    const struct graph *graph = &inspection->heap.graph;
    const struct grouping *grouping = &inspection->groupings[liveness];
    const struct group *group = &grouping->groups.items[group_index];
    const struct advice *advice = &inspection->cut_advice[liveness].advice[group_index];
    if (!report->json)
        return;
    json_object(report, key);
    json_count(report, "number", group_index + 1);
    json_count(report, "count", group->cycles);
    json_count(report, "shapes", group->shape_count);
    json_totals(report, &group->totals);
    json_count(report, "malloc_bytes", group->malloc_bytes);
    json_array(report, "classes");
    for (uint32_t i = 0; i < group->class_count; i++)
        json_string(report, NULL, type_name(graph, grouping->classes.items[group->first_class + i]));
    json_end(report);
    json_loop(report, graph, &advice->cuts.items[0].loop);
    json_address(report, "example", graph->address[advice_example(advice, group)]);
    json_cuts(report, "cuts", &inspection->heap, &advice->cuts);
    json_cuts(report, "alternatives", &inspection->heap, &advice->alternatives);
    json_count(report, "held_bytes", advice->held_bytes);
    json_count(report, "left_bytes", advice->left_bytes);
    json_flag(report, "uncollectable", group->shape.hidden);
    json_end(report);
}
