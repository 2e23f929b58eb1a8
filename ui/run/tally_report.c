#include "ui/run/tally_report.h"

#include "ui/commands/advice.h"

enum { TEXT_GROUPS = 10, TEXT_HEAPS = 10, TEXT_ACCEPTED = 5, INDENT = 3 };

static const char *heap_name(const struct tallied_heap *heap)
{
    return heap->script ? heap->script : heap->command;
}

/* ---- Totals ---- */

struct group_totals {
    struct group_amounts amounts;
    uint64_t groups;
    const struct tallied_group *largest;
};

static struct group_totals sum_groups(const struct tally *tally, enum liveness liveness, bool accepted)
{
    struct group_totals sum = {0};
    for (size_t i = 0; i < tally->groups.count; i++) {
        const struct tallied_group *group = &tally->groups.items[i];
        if (group->liveness != liveness || group->is_accepted != accepted)
            continue;
        sum.largest = sum.groups++ ? sum.largest : group;
        group_amounts_add(&sum.amounts, &group->record.amounts);
    }
    return sum;
}

static struct group_amounts sum_acyclic(const struct tally *tally)
{
    struct group_amounts sum = {0};
    for (size_t i = 0; i < tally->heaps.count; i++)
        group_amounts_add(&sum, &tally->heaps.items[i].acyclic);
    return sum;
}

static uint64_t count_unmatched(const struct baseline *baseline)
{
    uint64_t count = 0;
    for (size_t i = 0; i < baseline->entries.count; i++)
        count += !baseline->entries.items[i].matched;
    return count;
}

/* ---- Groups ---- */

static void say_origin(struct report *report, const struct tally *tally, const struct tallied_group *group)
{
    const struct tallied_heap *heap = &tally->heaps.items[group->largest_heap];
    if (group->heaps > 1)
        say(report, "%*sIn %s, most of all in %s (pid %d).", INDENT, "", NOUN(group->heaps, "heap"),
            heap_name(heap), heap->pid);
    else if (tally->heaps.count > 1)
        say(report, "%*sIn %s (pid %d).", INDENT, "", heap_name(heap), heap->pid);
}

static void json_tallied(struct report *report, const struct tally *tally, const struct tallied_group *group,
                         uint64_t number)
{
    const struct tallied_heap *heap = &tally->heaps.items[group->largest_heap];
    json_object(report, NULL);
    json_group(report, &group->record, number);
    json_count(report, "heaps", group->heaps);
    json_count(report, "pid", (uint64_t)heap->pid);
    json_string(report, "script", heap->script);
    if (tally->baseline && group->liveness == LIVENESS_GARBAGE)
        json_flag(report, "new", !group->is_accepted);
    json_end(report);
}

/* Text leaves the accepted groups to say_accepted. */
static void report_groups(struct report *report, const struct request *request, const char *key,
                          const struct tally *tally, enum liveness liveness)
{
    struct window window = window_for_format(request, TEXT_GROUPS);
    json_array(report, key);
    for (size_t i = 0; i < tally->groups.count && !report->stopped; i++) {
        const struct tallied_group *group = &tally->groups.items[i];
        if (group->liveness != liveness || (group->is_accepted && !report->json) || !window_admits(&window))
            continue;
        json_tallied(report, tally, group, window.seen);
        say_blank_line(report);
        say_group_heading(report, &group->record, window.seen);
        say_origin(report, tally, group);
        say_group_advice(report, &group->record);
    }
    json_end(report);
    if (window.seen > window.limit)
        say_blank_line(report);
    say_omitted_rows(report, &window, "group");
}

static void report_section(struct report *report, const struct request *request, const char *key,
                           const struct tally *tally, enum liveness liveness, const char *title)
{
    struct group_totals sum = sum_groups(tally, liveness, false);
    if (sum.groups) {
        say_blank_line(report);
        say_as(report, LINE_STYLE_HEADING, "%s: %s in %s.", title, BYTES(amounts_size(&sum.amounts)),
               NOUN(sum.amounts.cycles, "cycle"));
    }
    report_groups(report, request, key, tally, liveness);
}

static void say_accepted(struct report *report, const struct request *request, const struct tally *tally)
{
    struct group_totals sum = sum_groups(tally, LIVENESS_GARBAGE, true);
    struct window window = window_from_request(request, TEXT_ACCEPTED);
    uint64_t unmatched = count_unmatched(tally->baseline);
    if (sum.groups || unmatched)
        say_blank_line(report);
    if (sum.groups)
        say(report, "The baseline accepts %s in %s:", BYTES(amounts_size(&sum.amounts)),
            NOUN(sum.groups, "group"));
    for (size_t i = 0; i < tally->groups.count; i++) {
        const struct group_record *record = &tally->groups.items[i].record;
        if (tally->groups.items[i].is_accepted && window_admits(&window))
            say(report, "%10s  %s, %s", BYTES(amounts_size(&record->amounts)), record->cuts.items->edge.name,
                NOUN(record->amounts.cycles, "cycle"));
    }
    say_omitted_rows(report, &window, "group");
    if (unmatched)
        say(report,
            "%s of the baseline matched nothing in this run. If those cycles are fixed, write it again.",
            NOUN(unmatched, "line"));
}

static int largest_cut_first(const void *left, const void *right)
{
    const struct common_cut *a = &((const struct first_cut *)left)->totals,
                            *b = &((const struct first_cut *)right)->totals;
    return COMPARE(b->bytes + b->malloc_bytes, a->bytes + a->malloc_bytes);
}

static void json_first_cuts(struct report *report, const struct tally *tally)
{
    VECTOR(struct first_cut) cuts = {0};
    struct index_map by_edge = {0};
    for (size_t i = 0; i < tally->groups.count; i++) {
        const struct group_record *record = &tally->groups.items[i].record;
        const struct cut_record *first = record->cuts.items;
        uint64_t key = hash_text(hash_text(0, first->edge.name), first->edge.where);
        if (tally->groups.items[i].liveness != LIVENESS_GARBAGE)
            continue;
        uint32_t place = index_map_get(&by_edge, key);
        if (place >= cuts.count) {
            place = (uint32_t)cuts.count;
            if (!VECTOR_PUSH(&cuts,
                             (struct first_cut){.edge = first->edge.name, .where = first->edge.where}) ||
                !index_map_put(&by_edge, key, place)) {
                report->line.failed = true;
                break;
            }
        }
        struct common_cut *totals = &cuts.items[place].totals;
        totals->groups++;
        totals->shapes += record->shape_count;
        totals->cycles += record->amounts.cycles;
        totals->bytes += record->amounts.totals.bytes;
        totals->malloc_bytes += record->amounts.malloc_bytes;
        totals->frees_bytes += first->frees_bytes;
    }
    VECTOR_SORT(&cuts, largest_cut_first);
    struct table table;
    begin_first_cuts(&table, report);
    for (size_t i = 0; i < cuts.count; i++)
        add_first_cut(&table, &cuts.items[i]);
    table_end(&table);
    VECTOR_FREE(&cuts);
    index_map_deinit(&by_edge);
}

/* ---- The whole report ---- */

static void say_totals(struct report *report, const struct tally *tally, const struct group_totals *fresh,
                       uint64_t acyclic_bytes)
{
    uint64_t suspected = sum_groups(tally, LIVENESS_SUSPECTED, false).amounts.cycles;
    if (fresh->groups)
        say_as(report, LINE_STYLE_HEADING, "%s of garbage in %s%s.", BYTES(amounts_size(&fresh->amounts)),
               NOUN(fresh->amounts.cycles, "cycle"),
               tally->baseline ? " that the baseline does not list" : "");
    else
        say_as(report, LINE_STYLE_HEADING, tally->baseline ? "No new garbage cycles." : "No garbage cycles.");
    if (suspected)
        say(report, "%s could not be proved to be garbage, and %s listed below.",
            NOUN(suspected, "suspected cycle"), suspected == 1 ? "is" : "are");
    if (acyclic_bytes)
        say(report, "%s is garbage that no cycle holds.", BYTES(acyclic_bytes));
}

static void json_baseline(struct report *report, const struct request *request, const struct tally *tally,
                          const struct group_totals *fresh)
{
    json_object(report, "baseline");
    json_string(report, "file", request->texts[OPTION_BASELINE]);
    json_count(report, "new_groups", fresh->groups);
    json_count(report, "new_bytes", amounts_size(&fresh->amounts));
    json_count(report, "unmatched_lines", count_unmatched(tally->baseline));
    json_end(report);
}

void report_tally(struct session *session, const struct request *request, const struct tally *tally,
                  struct report *report)
{
    struct group_totals fresh = sum_groups(tally, LIVENESS_GARBAGE, false),
                        accepted = sum_groups(tally, LIVENESS_GARBAGE, true);
    struct group_amounts acyclic = sum_acyclic(tally), all = acyclic;
    group_amounts_add(&all, &fresh.amounts);
    group_amounts_add(&all, &accepted.amounts);

    begin_result(report, session->inspection);
    json_null(report, "collector_diagnosis");
    json_coverage(report, &session->inspection->heap);
    json_garbage(report, all);
    if (report->json)
        json_first_cuts(report, tally);
    say_totals(report, tally, &fresh, amounts_size(&acyclic));
    report_groups(report, request, "groups", tally, LIVENESS_GARBAGE);
    if (tally->baseline) {
        say_accepted(report, request, tally);
        json_baseline(report, request, tally, &fresh);
    }
    report_section(report, request, "suspected", tally, LIVENESS_SUSPECTED, "Suspected, but not proved");
    if (tally->has_live)
        report_section(report, request, "live_groups", tally, LIVENESS_LIVE, "Still reachable");

    uint64_t gated = amounts_size(tally->baseline ? &fresh.amounts : &all),
             allowed = request->numbers[OPTION_FAIL_OVER];
    if ((tally->baseline || request_has(request, OPTION_FAIL_OVER)) && gated > allowed)
        fail_gate(session, report, tally->baseline ? "garbage that the baseline does not list" : "garbage",
                  gated, allowed, fresh.largest ? fresh.largest->record.cuts.items->edge.name : NULL);
}

static int most_garbage_first(const void *left, const void *right)
{
    const struct tallied_heap *a = left, *b = right;
    int order = COMPARE(amounts_size(&b->garbage), amounts_size(&a->garbage));
    return order ? order : COMPARE(a->pid, b->pid);
}

void report_heaps(struct report *report, const struct request *request, const struct tally *tally)
{
    static const struct column columns[] = {{NULL, "garbage", RIGHT},
                                            {"bytes", NULL, RIGHT},
                                            {"malloc_bytes", NULL, RIGHT},
                                            {"cycles", "cycles", RIGHT},
                                            {"pid", "pid", RIGHT},
                                            {"ending", "ending", LEFT},
                                            {"endings", NULL, RIGHT},
                                            {"script", NULL, LEFT},
                                            {"command", NULL, LEFT},
                                            {NULL, "script", LEFT},
                                            {0}};
    VECTOR(struct tallied_heap) heaps = {0};
    struct window window = window_for_format(request, TEXT_HEAPS);
    struct table table;
    for (size_t i = 0; i < tally->heaps.count; i++)
        report->line.failed |= !VECTOR_PUSH(&heaps, tally->heaps.items[i]);
    VECTOR_SORT(&heaps, most_garbage_first);
    say_blank_line(report);
    table_begin(&table, report, "heaps", columns);
    for (size_t i = 0; i < heaps.count; i++) {
        const struct tallied_heap *heap = &heaps.items[i];
        if (!window_admits(&window))
            continue;
        cell_bytes(&table, amounts_size(&heap->garbage));
        cell_bytes(&table, heap->garbage.totals.bytes);
        cell_bytes(&table, heap->garbage.malloc_bytes);
        cell_count(&table, heap->garbage.cycles);
        cell_number(&table, (uint64_t)heap->pid);
        cell_text(&table, heap->ending);
        cell_count(&table, heap->readings);
        cell_text(&table, heap->script);
        cell_text(&table, heap->command);
        cell_text(&table, heap_name(heap));
    }
    table_end(&table);
    say_omitted_rows(report, &window, "heap");
    VECTOR_FREE(&heaps);
}
