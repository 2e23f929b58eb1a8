#include "inspector/growth.h"
#include "ui/commands/findings.h"

#include <string.h>

enum { TEXT_CHANGES = 8 };

struct section {
    const char *key, *noun;
    const char *name_key, *name_heading;
    const char *count_heading; /* null where there are no counts */
};

/* The lines that write to a holder, or to the first cut of a group, in the later capture. */
static bool find_sites(const struct inspection *after, const struct change *change, struct write_sites *sites)
{
    *sites = (struct write_sites){0};
    if (change->group != NO_GROUP)
        return written_at_cut(&after->heap,
                              after->cut_advice[LIVENESS_GARBAGE].advice[change->group].cuts.items, sites);
    if (change->node == NO_NODE)
        return true;
    struct path path;
    bool found = path_to(&after->heap.graph, &after->paths, change->node, &path) &&
                 written_at_path(&after->heap, &path, sites);
    VECTOR_FREE(&path.steps);
    return found;
}

/* `after` is null for a section whose rows have no lines that write to them. */
static void report_changes(struct report *report, const struct request *request,
                           const struct section *section, const change_list *changes,
                           const struct inspection *after)
{
    static const struct column counts[] = {
        {"count_change", NULL, RIGHT}, {"count_before", NULL, RIGHT}, {"count_after", NULL, RIGHT}};
    static const struct column lines[] = {WRITTEN_AT_COLUMNS};
    struct column columns[COLUMN_LIMIT] = {
        {"bytes_change", "change", RIGHT},
        {"bytes_before", "before", RIGHT},
        {"bytes_after", "after", RIGHT},
        {section->name_key, section->name_heading, LEFT},
    };
    struct column *next = columns;
    while (next->key)
        next++;
    if (section->count_heading) {
        memcpy(next, counts, sizeof counts);
        next->heading = section->count_heading;
        next += sizeof counts / sizeof *counts;
    }
    if (after)
        memcpy(next, lines, sizeof lines);
    struct window window = window_for_format(request, TEXT_CHANGES);
    struct table table;
    if (changes->count)
        say_blank_line(report);
    table_begin(&table, report, section->key, columns);
    for (size_t i = 0; i < changes->count; i++) {
        const struct change *change = &changes->items[i];
        if (!window_admits(&window))
            continue;
        cell_change(&table, change_in(change->bytes), true);
        cell_bytes(&table, change->bytes[BEFORE]);
        cell_bytes(&table, change->bytes[AFTER]);
        cell_text(&table, change->name);
        if (section->count_heading) {
            cell_change(&table, change_in(change->count), false);
            cell_count(&table, change->count[BEFORE]);
            cell_count(&table, change->count[AFTER]);
        }
        if (after) {
            struct write_sites sites;
            report->line.failed |= !find_sites(after, change, &sites);
            cells_of_written_at(&table, &sites);
        }
    }
    table_end(&table);
    say_omitted_rows(report, &window, section->noun);
}

/* Returns the change, for the text. */
static struct figure json_total(struct report *report, const char *key, uint64_t before, uint64_t after)
{
    int64_t change = change_in((uint64_t[]){before, after});
    json_object(report, key);
    json_change(report, "bytes_change", change);
    json_count(report, "bytes_before", before);
    json_count(report, "bytes_after", after);
    json_end(report);
    return change_figure(change, true);
}

static void report_totals(struct report *report, const struct inspection *before,
                          const struct inspection *after)
{
    struct figure resident =
        json_total(report, "resident", before->accounts.resident->bytes, after->accounts.resident->bytes);
    struct figure heap =
        json_total(report, "in_use", before->heap.allocated_bytes, after->heap.allocated_bytes);
    struct figure from_malloc = json_total(report, "malloc", before->accounts.bytes[ACCOUNT_MALLOC],
                                           after->accounts.bytes[ACCOUNT_MALLOC]);
    json_total(report, "garbage", before->reach.garbage.bytes, after->reach.garbage.bytes);
    struct text since = {0};
    text_append(&since, before->file ? before->file : "the earlier capture");
    if (before->request.title)
        text_format(&since, " (%s)", before->request.title);
    if (image_pid(before->image) != image_pid(after->image))
        text_format(&since, ", of pid %d", image_pid(before->image));
    say_as(report, LINE_STYLE_HEADING, "Since %s: resident %s. In use: %s's heap %s, malloc %s.",
           text_string(&since), resident.text, after->heap.runtime, heap.text, from_malloc.text);
    text_deinit(&since);
}

/* Text has the findings and the classes. JSON also compares groups and single holders. */
static void report_growth(struct report *report, const struct request *request, const struct inspection *own,
                          struct inspection *const sides[2], const struct growth *growth)
{
    static const struct section groups = {"groups", "group", "cut", "cut", "cycles"};
    static const struct section holders = {"holders", "holder", "path", "holder", NULL};
    static const struct section classes = {"classes", "class", "class", "class", "count"};
    const struct findings *findings = &growth->findings;
    begin_result(report, own);
    json_capture(report, "before", sides[BEFORE]);
    json_capture(report, "after", sides[AFTER]);
    say_headline(report, sides[AFTER]);
    report_totals(report, sides[BEFORE], sides[AFTER]);
    say_blank_line(report);
    if (!findings->list.count || finding_change(findings->list.items) <= 0)
        say(report, "Nothing grew.");
    report_findings(
        report, request, findings,
        &(struct finding_list_style){"growth", true, own == sides[AFTER] ? &own->heap.graph : NULL});
    if (report->json) {
        report_changes(report, request, &groups, &growth->groups, sides[AFTER]);
        report_changes(report, request, &holders, &growth->holders, sides[AFTER]);
    }
    report_changes(report, request, &classes, &growth->classes, NULL);
}

bool run_diff(struct session *session, const struct request *request, struct report *report,
              struct error *error)
{
    struct inspection *own = session->inspection, *other;
    struct target target = session->target;
    if (!request->operand && own->file)
        return FAIL_AS(error, ERROR_USAGE, "%s does not change; give diff another snapshot, or a process id",
                       own->file);
    if (request->operand)
        target.name = request->operand;
    if (target_is_process(target.name))
        target.exe = NULL;
    if (!inspection_open(&target, session->progress, &other, error))
        return false;

    bool other_is_older = other->file && !own->file;
    struct inspection *sides[2] = {other_is_older ? other : own, other_is_older ? own : other};
    struct growth growth;
    bool compared =
        growth_init(sides[BEFORE], sides[AFTER], &growth, error) &&
        (!report->json || growth_add_groups_and_holders(sides[BEFORE], sides[AFTER], &growth, error));
    if (compared) {
        for (size_t i = 0; i < other->heap.warnings.count; i++)
            heap_warn(&own->heap, "%s: %s", target.name, other->heap.warnings.items[i]);
        report_growth(report, request, own, sides, &growth);
    }
    growth_deinit(&growth);
    inspection_close(other);
    return compared;
}
