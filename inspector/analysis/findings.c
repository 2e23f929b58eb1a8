#include "inspector/analysis/finding_parts.h"

#include <string.h>

const char *finding_kind_name(enum finding_kind kind)
{
    static const char *const names[] = {
        [FINDING_HOLDER] = "holder",     [FINDING_GARBAGE] = "garbage", [FINDING_SUSPECTED] = "suspected",
        [FINDING_ORPHANED] = "orphaned", [FINDING_ENGINE] = "engine",   [FINDING_MALLOC] = "malloc",
        [FINDING_UNUSED] = "unused",
    };
    return names[kind];
}

void findings_add(struct findings *findings, struct finding finding)
{
    const char **texts[] = {&finding.what, &finding.subject, &finding.where, &finding.remedy, &finding.path};
    if (!finding.bytes && !finding.bytes_before)
        return;
    for (size_t i = 0; i < sizeof texts / sizeof *texts; i++)
        *texts[i] = *texts[i] && **texts[i] ? names_intern(&findings->names, *texts[i]) : NULL;
    for (size_t i = 0; i < finding.sites.count; i++)
        finding.sites.places[i] = names_intern(&findings->names, finding.sites.places[i]);
    findings->failed |= !finding.what || !finding.subject || !VECTOR_PUSH(&findings->list, finding);
}

struct row_names {
    const struct holder_rows *rows;
    const uint32_t *class_of;
    const char **subjects;
};

static const char *name_holder(const void *context, node_id node)
{
    const struct row_names *names = context;
    return names->subjects[names->rows->subtrees[names->class_of[node]].row];
}

static bool set_before(const record_list *earlier, const record_list *later, class_list *classes)
{
    struct amounts *before = path_classes_compare(earlier, later);
    if (!before)
        return false;
    for (size_t i = 0; i < classes->count; i++)
        classes->items[i].before = before[i];
    free(before);
    return true;
}

/* Unused memory is found along with the holders, since it names those that keep it. */
static bool add_live_findings(const struct findings_source *source, const struct findings *earlier,
                              struct findings *findings, struct error *error)
{
    struct path_classes classes;
    struct holder_rows rows = {0};
    struct row_names names = {&rows, NULL, NULL};
    bool done = path_classes_init(&source->live, source->progress, &classes, error);
    if (done && path_classes_record(&classes.list, &findings->classes) &&
        (!earlier || set_before(&earlier->classes, &findings->classes, &classes.list)) &&
        holder_rows_init(&source->live.heap->graph, &classes.list, earlier != NULL, &rows) &&
        (names.subjects = calloc(rows.list.count, sizeof *names.subjects))) {
        names.class_of = classes.class_of;
        for (size_t i = 0; i < classes.list.count; i++)
            findings->classes.items[i].row = rows.subtrees[i].row;
        add_holder_findings(source, &rows, classes.class_of, names.subjects, findings);
        done = add_unused_findings(source, name_holder, &names, findings, error);
    } else if (done) {
        done = FAIL_MEMORY(error);
    }
    free(names.subjects);
    holder_rows_deinit(&rows);
    path_classes_deinit(&classes);
    return done;
}

struct matcher {
    struct findings *findings;
    struct index_map by_key; /* leads to an index in the list */
};

/* Adds to the earlier figures of the finding with this key. If that finding is gone, it is added again. */
static void add_before(struct matcher *matcher, const struct finding *earlier, uint64_t bytes, uint64_t count)
{
    struct findings *findings = matcher->findings;
    uint32_t place = index_map_get(&matcher->by_key, earlier->key);
    if (place != INDEX_NONE) {
        findings->list.items[place].bytes_before += bytes;
        findings->list.items[place].count_before += count;
    } else if (bytes) {
        struct finding gone = plain_finding(earlier->kind, earlier->subject, 0);
        gone.key = earlier->key;
        gone.where = earlier->where;
        gone.bytes_before = bytes;
        gone.count_before = count;
        place = (uint32_t)findings->list.count;
        findings_add(findings, gone);
        findings->failed = findings->failed || !index_map_put(&matcher->by_key, gone.key, place);
    }
}

static bool index_findings(const struct findings *findings, struct index_map *by_key)
{
    for (uint32_t i = 0; i < findings->list.count; i++) {
        if (!index_map_put(by_key, findings->list.items[i].key, i))
            return false;
    }
    return true;
}

/* An earlier shape counts for the finding that has it now, even if other cuts were chosen for it this time.
 */
static void match_shapes(struct matcher *matcher, const struct findings *earlier)
{
    struct findings *findings = matcher->findings;
    struct index_map shapes = {0}, earlier_by_key = {0};
    findings->failed |= !index_findings(earlier, &earlier_by_key);
    for (uint32_t i = 0; !findings->failed && i < findings->shapes.count; i++)
        findings->failed |= !index_map_put(&shapes, findings->shapes.items[i].hash, i);
    for (size_t i = 0; !findings->failed && i < earlier->shapes.count; i++) {
        const struct finding_shape *shape = &earlier->shapes.items[i];
        uint32_t same = index_map_get(&shapes, shape->hash), was = index_map_get(&earlier_by_key, shape->key);
        if (was == INDEX_NONE)
            continue;
        struct finding finding = earlier->list.items[was];
        finding.key = same == INDEX_NONE ? finding.key : findings->shapes.items[same].key;
        add_before(matcher, &finding, shape->bytes, shape->cycles);
    }
    index_map_deinit(&shapes);
    index_map_deinit(&earlier_by_key);
}

/* Findings of live values have their earlier figures from the path classes, and cycles from their shapes. */
static void match_earlier(struct findings *findings, const struct findings *earlier)
{
    struct matcher matcher = {.findings = findings};
    findings->failed |= !index_findings(findings, &matcher.by_key);
    for (size_t i = 0; !findings->failed && i < earlier->list.count; i++) {
        const struct finding *finding = &earlier->list.items[i];
        if (!finding->is_of_values)
            add_before(&matcher, finding, finding->bytes, finding->count);
    }
    match_shapes(&matcher, earlier);
    index_map_deinit(&matcher.by_key);
}

/* Without a comparison, a finding's change is its size. */
static int most_growth_first(const void *left, const void *right)
{
    const struct finding *a = left, *b = right;
    int order = COMPARE(finding_change(b), finding_change(a));
    order = order ? order : strcmp(a->what, b->what);
    return order ? order : COMPARE(a->key, b->key);
}

bool findings_init(const struct findings_source *source, const struct findings *earlier,
                   struct findings *findings, struct error *error)
{
    *findings = (struct findings){0};
    if (!add_live_findings(source, earlier, findings, error) || !add_owner_findings(source, findings, error))
        return false;
    add_cycle_findings(source, LIVENESS_GARBAGE, findings);
    add_cycle_findings(source, LIVENESS_SUSPECTED, findings);
    add_mapping_findings(source, findings);
    if (earlier)
        match_earlier(findings, earlier);
    if (findings->failed || findings->names.failed || source->live.heap->graph.names.failed)
        return FAIL_MEMORY(error);
    VECTOR_SORT(&findings->list, most_growth_first);
    return true;
}

void findings_deinit(struct findings *findings)
{
    VECTOR_FREE(&findings->list);
    VECTOR_FREE(&findings->classes);
    VECTOR_FREE(&findings->shapes);
    names_deinit(&findings->names);
    *findings = (struct findings){0};
}
