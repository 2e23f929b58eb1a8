#include "ui/commands/advice.h"
#include "ui/commands/collector.h"

enum { TEXT_GROUPS = 10, COMMON_CUTS = 5 };

static void report_groups(struct report *report, const struct request *request, const char *key,
                          const struct inspection *inspection, enum liveness liveness)
{
    struct window window = window_for_format(request, TEXT_GROUPS);
    json_array(report, key);
    for (uint32_t group_index = 0; group_index < inspection->cut_advice[liveness].count; group_index++) {
        if (!window_admits(&window) || report->stopped)
            continue;
        say_blank_line(report);
        report_group(report, NULL, inspection, liveness, group_index);
    }
    json_end(report);
    if (window.seen > window.limit)
        say_blank_line(report);
    say_omitted_rows(report, &window, "group");
}

/* The table is left out where it would only repeat the first lines of a few short groups. */
static bool needs_table(const struct grouping *grouping, const struct cut_advice *cut_advice)
{
    bool several_cuts = false;
    for (size_t i = 0; i < cut_advice->count; i++)
        several_cuts |= cut_advice->advice[i].cuts.count > 1;
    return cut_advice->count > 1 && grouping->shapes.count > 2 &&
           (several_cuts || grouping->shapes.count > cut_advice->common.count);
}

/* Sums the groups by their first cut. The rows rank by the groups' size, because the first of several cuts
 * may free nothing alone. */
static void report_common_cuts(struct report *report, const struct inspection *inspection)
{
    const struct cut_advice *cut_advice = &inspection->cut_advice[LIVENESS_GARBAGE];
    if (!report->json && !needs_table(&inspection->groupings[LIVENESS_GARBAGE], cut_advice))
        return;
    struct table table;
    say_blank_line(report);
    begin_first_cuts(&table, report);
    for (size_t i = 0; i < cut_advice->common.count && (report->json || i < COMMON_CUTS); i++) {
        const struct common_cut *common = &cut_advice->common.items[i];
        const struct label *label = graph_label_at(&inspection->heap.graph, common->first->label);
        add_first_cut(&table, &(struct first_cut){label->name, label->where, *common});
    }
    table_end(&table);
}

static uint64_t bytes_in(const struct grouping *grouping)
{
    uint64_t bytes = 0;
    for (size_t i = 0; i < grouping->groups.count; i++)
        bytes += group_size(&grouping->groups.items[i]);
    return bytes;
}

static void say_merged(struct report *report, const struct grouping *grouping)
{
    if (grouping->groups.count < grouping->shapes.count)
        say(report, "Shapes that need the same cuts are listed together, in %s.",
            NOUN(grouping->groups.count, "group"));
}

static void report_garbage(struct report *report, const struct inspection *inspection)
{
    const struct grouping *grouping = &inspection->groupings[LIVENESS_GARBAGE];
    const struct grouping *suspected = &inspection->groupings[LIVENESS_SUSPECTED];
    uint64_t garbage = inspection_garbage_bytes(inspection), in_cycles = bytes_in(grouping);
    json_garbage(report, amounts_of_garbage(grouping));

    if (grouping->cycles)
        say_as(report, LINE_STYLE_HEADING, "%s of garbage in %s of %s.", BYTES(in_cycles),
               NOUN(grouping->cycles, "cycle"), NOUN(grouping->shapes.count, "shape"));
    else if (!suspected->cycles)
        say_as(report, LINE_STYLE_HEADING, "No garbage cycles.");
    if (suspected->cycles)
        say_as(report, grouping->cycles ? LINE_STYLE_PLAIN : LINE_STYLE_HEADING, "%s %s is in %s, listed %s.",
               grouping->cycles ? "Another" : "No cycle is proved to be garbage, but",
               BYTES(bytes_in(suspected)), NOUN(suspected->cycles, "suspected cycle"),
               grouping->cycles ? "last" : "below");
    say_merged(report, grouping);
    if (garbage > in_cycles)
        say(report, "%s%s is garbage that no cycle holds.", grouping->cycles ? "Another " : "",
            BYTES(garbage - in_cycles));
    if (inspection->heap.collector.note && (grouping->cycles || suspected->cycles))
        say_wrapped(report, 0, inspection->heap.collector.note);
    if (inspection->heap.graph.uncounted && garbage)
        say(report, "This heap is traced, not counted: its next collection frees all garbage, cycles too.");
    if (!say_where_memory_is(report, inspection, garbage + bytes_in(suspected)) && !grouping->cycles &&
        !suspected->cycles)
        say(report, "If memory still grows, `top` shows what holds it.");
}

static void say_section(struct report *report, const struct grouping *grouping, const char *title,
                        const char *meaning)
{
    say_blank_line(report);
    say_as(report, LINE_STYLE_HEADING, "%s: %s in %s of %s.", title, BYTES(bytes_in(grouping)),
           NOUN(grouping->cycles, "cycle"), NOUN(grouping->shapes.count, "shape"));
    if (grouping->cycles)
        say_wrapped(report, 0, meaning);
    say_merged(report, grouping);
}

bool run_cycles(struct session *session, const struct request *request, struct report *report,
                struct error *error)
{
    struct inspection *inspection = session->inspection;
    bool live = request_has(request, OPTION_LIVE);
    if (!inspection_cut_advice(inspection, LIVENESS_GARBAGE, error) ||
        !inspection_cut_advice(inspection, LIVENESS_SUSPECTED, error) ||
        (live && !inspection_cut_advice(inspection, LIVENESS_LIVE, error)))
        return false;

    begin_result(report, inspection);
    say_headline(report, inspection);
    report_collector_diagnosis(report, inspection);
    json_coverage(report, &inspection->heap);
    report_garbage(report, inspection);
    report_common_cuts(report, inspection);
    report_groups(report, request, "groups", inspection, LIVENESS_GARBAGE);

    if (inspection->groupings[LIVENESS_SUSPECTED].cycles)
        say_section(report, &inspection->groupings[LIVENESS_SUSPECTED], "Suspected",
                    "These pass through objects that unknot cannot read. Words in their storage that look "
                    "like pointers explain every count, which is no proof, so they do not count as garbage.");
    report_groups(report, request, "suspected", inspection, LIVENESS_SUSPECTED);
    if (live) {
        say_section(report, &inspection->groupings[LIVENESS_LIVE], "Still reachable",
                    "These are no leak yet. They become garbage when the program lets go of them, unless "
                    "they are cut.");
        report_groups(report, request, "live_groups", inspection, LIVENESS_LIVE);
    }

    uint64_t allowed = request->numbers[OPTION_FAIL_OVER], garbage = inspection_garbage_bytes(inspection);
    if (request_has(request, OPTION_FAIL_OVER) && garbage > allowed) {
        const struct cut_advice *cut_advice = &inspection->cut_advice[LIVENESS_GARBAGE];
        fail_gate(session, report, "garbage", garbage, allowed,
                  cut_advice->count
                      ? graph_label_at(&inspection->heap.graph, cut_advice->advice->cuts.items->label)->name
                      : NULL);
    }
    return true;
}
