#include "inspector/growth.h"
#include "ui/commands/parts.h"

#include <string.h>

enum { TEXT_CHANGES = 15 };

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
                           const struct inspection *after, const struct graph *linked)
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
        if (linked)
            table_link(&table, link_to_node(linked, change->node));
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

static void report_total(struct report *report, const char *key, const char *heading, uint64_t before,
                         uint64_t after)
{
    int64_t change = change_in((uint64_t[]){before, after});
    json_object(report, key);
    json_change(report, "bytes_change", change);
    json_count(report, "bytes_before", before);
    json_count(report, "bytes_after", after);
    json_end(report);
    say_as(report, LINE_STYLE_HEADING, "%s %s, from %s to %s.", heading, change_figure(change, true).text,
           BYTES(before), BYTES(after));
}

static void say_side(struct report *report, const char *side, const struct inspection *inspection)
{
    say(report, "%s pid %d, %s%s", side, image_pid(inspection->image),
        inspection->file ? "from " : "as captured", inspection->file ? inspection->file : "");
}

static void report_growth(struct report *report, const struct request *request, const struct inspection *own,
                          struct inspection *const sides[2], const struct growth *growth)
{
    static const struct section groups = {"groups", "group", "cut", "garbage, by its first cut", "cycles"};
    static const struct section holders = {"holders", "holder", "path", "holder", NULL};
    static const struct section classes = {"classes", "class", "class", "class", "count"};
    const struct graph *linked = own == sides[AFTER] ? &own->heap.graph : NULL;
    begin_result(report, own);
    json_capture(report, "before", sides[BEFORE]);
    json_capture(report, "after", sides[AFTER]);
    say_side(report, "Before:", sides[BEFORE]);
    say_side(report, "After: ", sides[AFTER]);
    report_total(report, "in_use", "In use: ", sides[BEFORE]->heap.allocated_bytes,
                 sides[AFTER]->heap.allocated_bytes);
    report_total(report, "garbage", "Garbage:", sides[BEFORE]->reach.garbage.bytes,
                 sides[AFTER]->reach.garbage.bytes);
    report_changes(report, request, &groups, &growth->groups, sides[AFTER], linked);
    report_changes(report, request, &holders, &growth->holders, sides[AFTER], linked);
    report_changes(report, request, &classes, &growth->classes, NULL, NULL);
    if (!growth->groups.count && !growth->holders.count && !growth->classes.count)
        say(report, "No class, holder or cycle group changed.");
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
    bool compared = growth_init(sides[BEFORE], sides[AFTER], &growth, error);
    if (compared) {
        for (size_t i = 0; i < other->heap.warnings.count; i++)
            heap_warn(&own->heap, "%s: %s", target.name, other->heap.warnings.items[i]);
        report_growth(report, request, own, sides, &growth);
    }
    growth_deinit(&growth);
    inspection_close(other);
    return compared;
}
