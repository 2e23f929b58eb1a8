#include "ui/commands/advice.h"

#include <inttypes.h>
#include <string.h>

enum { INDENT = 3, LOOP_WIDTH = 96, MINOR_PARTS = 10 };

/* ---- Text ---- */

static void say_loop(struct report *report, const struct cut_record *cut)
{
    struct text line = {0};
    for (size_t i = 0; i < cut->hops.count; i++) {
        const struct hop_record *hop = &cut->hops.items[i];
        bool gap = cut->loop_shortened && i + 1 == cut->hops.count;
        if (i && line.length + strlen(hop->via) + strlen(hop->to) > LOOP_WIDTH) {
            say(report, "%*s%s", INDENT, "", text_string(&line));
            text_clear(&line);
            text_append(&line, " ");
        }
        if (!i || gap)
            text_format(&line, "%s%s", gap ? " ... " : "", hop->from);
        text_format(&line, " --%s--> %s", hop->via, hop->to);
    }
    if (cut->loop_length > cut->hops.count)
        text_format(&line, "  (%s in all)", NOUN(cut->loop_length, "step"));
    if (line.length)
        say(report, "%*s%s", INDENT, "", text_string(&line));
    text_deinit(&line);
}

static void append_edge(struct text *text, const struct edge_record *edge)
{
    text_append(text, edge->name);
    if (edge->where)
        text_format(text, " (%s)", edge->where);
}

static void say_remedy(struct report *report, const struct cut_record *cut)
{
    struct text text = {0};
    if (cut->keys)
        text_format(&text, "Only %s %s back. ", cut->keys, strstr(cut->keys, "], [") ? "lead" : "leads");
    text_append(&text, cut->edge.remedy ? cut->edge.remedy : "");
    say_wrapped(report, INDENT, text_string(&text));
    text_deinit(&text);
}

static void say_alternative(struct report *report, const char *opening, const struct edge_record *edge)
{
    struct text text = {0};
    text_append(&text, opening);
    append_edge(&text, edge);
    text_append(&text, ".");
    if (edge->is_variable && edge->remedy)
        text_format(&text, " %s", edge->remedy);
    say_wrapped(report, INDENT, text_string(&text));
    text_deinit(&text);
}

/* `freed` is what this cut and the earlier ones free. malloc's memory counts once all of the values are
 * freed. */
static void say_cut(struct report *report, const struct group_record *group, size_t index, uint64_t freed)
{
    const struct group_amounts *amounts = &group->amounts;
    const struct cut_record *cut = &group->cuts.items[index];
    const char *frees = group->is_certain ? "frees" : "would free";
    bool is_last = freed >= amounts->totals.bytes, follows = freed > cut->frees_bytes;
    struct text text = {0};
    append_edge(&text, &cut->edge);
    if (cut->frees_bytes)
        text_format(
            &text, ": %s %s%s%s.", frees,
            BYTES(cut->frees_bytes + (is_last ? amounts->malloc_bytes - amounts->shared_malloc_bytes : 0)),
            follows ? " more" : "",
            !is_last || amounts->shared_malloc_bytes ? ""
            : follows                                ? ", the rest"
                                                     : ", all of it");
    else
        text_format(&text, ": %s nothing %s.", frees,
                    index + 1 < group->cuts.count && cut[1].frees_bytes ? "until the next cut" : "yet");
    report->role.later_cut = index > 0;
    say_as(report, LINE_STYLE_CUT, "%*s%s %s", INDENT, "", index ? "And cut" : "Cut", text_string(&text));
    report->role.later_cut = false;
    text_deinit(&text);
}

/* `advice` may be null. If it is not, a sink can draw its loops. */
static void say_cuts(struct report *report, const struct group_record *group, const struct advice *advice)
{
    uint64_t freed = 0;
    for (size_t i = 0; i < group->cuts.count; i++) {
        const struct cut_record *cut = &group->cuts.items[i];
        freed += cut->frees_bytes;
        report->role.loop = advice ? &advice->cuts.items[i].loop : NULL;
        say_loop(report, cut);
        report->role.loop = NULL;
        say_cut(report, group, i, freed);
        if (cut->hops.count) {
            say_written_at(report, INDENT, &cut->edge.sites);
            say_remedy(report, cut);
        }
        if (cut->instead.name)
            say_alternative(report, "Or, in its place, cut ", &cut->instead);
    }
    for (size_t i = 0; i < group->alternatives.count; i++)
        say_alternative(report, "Or cut ", &group->alternatives.items[i].edge);
}

void say_group_heading(struct report *report, const struct group_record *group, uint64_t number)
{
    say_as(report, LINE_STYLE_HEADING, "%" PRIu64 ". %s, %s%s%s", number,
           NOUN(group->amounts.cycles, "cycle"), BYTES(amounts_size(&group->amounts)),
           group->cuts.count > 1 ? "; it takes " : "",
           group->cuts.count > 1 ? NOUN(group->cuts.count, "cut") : "");
}

/* `held_by` is the index of a group that holds part of this one, or NO_GROUP. */
static void say_advice(struct report *report, const struct group_record *group, const struct advice *advice,
                       uint32_t held_by)
{
    const struct group_amounts *amounts = &group->amounts;
    if (group->malloc_owner && amounts->malloc_bytes > amounts->totals.bytes / MINOR_PARTS)
        say(report, "%*s%s of it is malloc's memory, which values such as %s own.", INDENT, "",
            BYTES(amounts->malloc_bytes), group->malloc_owner);
    if (group->shape_count > 1)
        say(report, "%*sThese have %s. The loops and the example are from the largest.", INDENT, "",
            NOUN(group->shape_count, "shape"));
    say_cuts(report, group, advice);
    if (amounts->held_bytes && held_by != NO_GROUP)
        say(report,
            "%*sOther garbage, group %u for one, holds %s of it, which is freed once that is cut too.",
            INDENT, "", held_by + 1, BYTES(amounts->held_bytes));
    else if (amounts->held_bytes)
        say(report, "%*sOther garbage holds %s of it, which is freed once that is cut too.", INDENT, "",
            BYTES(amounts->held_bytes));
    if (amounts->left_bytes)
        say(report, "%*s%s is on yet other loops; make these cuts, and look again.", INDENT, "",
            BYTES(amounts->left_bytes));
    if (group->is_uncollectable)
        say(report, "%*s%s's own collector can never free these cycles.", INDENT, "", group->runtime);
}

void say_group_advice(struct report *report, const struct group_record *group)
{
    say_advice(report, group, NULL, NO_GROUP);
}

/* ---- JSON ---- */

static void json_loop(struct report *report, const struct cut_record *cut)
{
    struct text text = {0};
    json_array(report, "loop");
    for (size_t i = 0; i < cut->hops.count; i++) {
        const struct hop_record *hop = &cut->hops.items[i];
        text_clear(&text);
        text_format(&text, "%s --%s--> %s", hop->from, hop->via, hop->to);
        json_string(report, NULL, text_string(&text));
    }
    json_end(report);
    json_count(report, "loop_length", cut->loop_length);
    text_deinit(&text);
}

static void json_edge(struct report *report, const struct edge_record *edge)
{
    json_string(report, "edge", edge->name);
    json_string(report, "where", edge->where);
    json_written_at(report, &edge->sites);
    json_string(report, "target", edge->target);
    json_string(report, "remedy", edge->remedy);
}

static void json_cuts(struct report *report, const char *key, const cut_record_list *cuts)
{
    json_array(report, key);
    for (size_t i = 0; i < cuts->count; i++) {
        const struct cut_record *cut = &cuts->items[i];
        json_object(report, NULL);
        json_edge(report, &cut->edge);
        json_count(report, "frees_bytes", cut->frees_bytes);
        json_string(report, "keys", cut->keys);
        if (cut->instead.name) {
            json_object(report, "instead");
            json_edge(report, &cut->instead);
            json_end(report);
        } else {
            json_null(report, "instead");
        }
        json_end(report);
    }
    json_end(report);
}

void json_group(struct report *report, const struct group_record *group, uint64_t number)
{
    json_count(report, "number", number);
    json_count(report, "count", group->amounts.cycles);
    json_count(report, "shapes", group->shape_count);
    json_totals(report, &group->amounts.totals);
    json_count(report, "malloc_bytes", group->amounts.malloc_bytes);
    json_strings(report, "classes", group->classes.items, group->classes.count);
    json_loop(report, &group->cuts.items[0]);
    json_address(report, "example", group->example);
    json_cuts(report, "cuts", &group->cuts);
    json_cuts(report, "alternatives", &group->alternatives);
    json_count(report, "held_bytes", group->amounts.held_bytes);
    json_count(report, "left_bytes", group->amounts.left_bytes);
    json_flag(report, "uncollectable", group->is_uncollectable);
}

/* ---- Both ---- */

void report_group(struct report *report, const char *key, const struct inspection *inspection,
                  enum liveness liveness, uint32_t group_index)
{
    const struct grouping *grouping = &inspection->groupings[liveness];
    const struct group *group = &grouping->groups.items[group_index];
    const struct advice *advice = &inspection->cut_advice[liveness].advice[group_index];
    struct names names = {0};
    struct group_record record;
    if (!group_record_init(&inspection->heap, grouping, &inspection->cut_advice[liveness], group_index,
                           &names, &record)) {
        report->line.failed = true;
    } else if (report->json) {
        json_object(report, key);
        json_group(report, &record, group_index + (uint64_t)1);
        json_end(report);
    } else {
        report_link(report, link_to_node(&inspection->heap.graph, advice_example(advice, group)));
        say_group_heading(report, &record, group_index + (uint64_t)1);
        say_advice(report, &record, advice, group->held_by);
        say(report, "%*sExample: %s at 0x%" PRIx64, INDENT, "", record.example_class, record.example.raw);
    }
    group_record_deinit(&record);
    names_deinit(&names);
}

void begin_first_cuts(struct table *table, struct report *report)
{
    static const struct column columns[] = {
        {"bytes", NULL, RIGHT},
        {"malloc_bytes", NULL, RIGHT},
        {NULL, "garbage", RIGHT},
        {"cycles", "cycles", RIGHT},
        {"shapes", "shapes", RIGHT},
        {"groups", NULL, RIGHT},
        {"frees_bytes", NULL, RIGHT},
        {NULL, "frees alone", RIGHT},
        {"edge", "first cut", LEFT},
        {"where", "where", LEFT},
        {0},
    };
    table_begin(table, report, "first_cuts", columns);
}

void add_first_cut(struct table *table, const struct first_cut *cut)
{
    const struct common_cut *totals = &cut->totals;
    cell_bytes(table, totals->bytes);
    cell_bytes(table, totals->malloc_bytes);
    cell_bytes(table, totals->bytes + totals->malloc_bytes);
    cell_count(table, totals->cycles);
    cell_count(table, totals->shapes);
    cell_count(table, totals->groups);
    cell_bytes(table, totals->frees_bytes);
    cell_bytes(table, totals->frees_bytes + totals->frees_malloc_bytes);
    cell_text(table, cut->edge);
    cell_text(table, cut->where);
}
