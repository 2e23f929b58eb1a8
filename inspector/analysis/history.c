#include "inspector/analysis/history.h"

#include "inspector/base/clock.h"

#include <string.h>

enum {
    LEAST_GROWTH = 256,
    LEAST_UNUSED_GROWTH = 1 << 20, /* free space drifts by less in any busy process */
};

/* ---- Keeping the points ---- */

static int compare_keys(const void *left, const void *right)
{
    return COMPARE(((const struct keyed_amounts *)left)->key, ((const struct keyed_amounts *)right)->key);
}

static struct amounts amounts_of_key(const struct history_point *point, uint64_t key)
{
    const struct keyed_amounts wanted = {.key = key};
    const struct keyed_amounts *found =
        point->others.count
            ? bsearch(&wanted, point->others.items, point->others.count, sizeof wanted, compare_keys)
            : NULL;
    return found ? found->amounts : (struct amounts){0};
}

static void lower_to(struct amounts *amounts, struct amounts other)
{
    amounts->bytes = other.bytes < amounts->bytes ? other.bytes : amounts->bytes;
    amounts->count = other.count < amounts->count ? other.count : amounts->count;
    amounts->entries = other.entries < amounts->entries ? other.entries : amounts->entries;
}

static void point_deinit(struct history_point *point)
{
    VECTOR_FREE(&point->classes);
    VECTOR_FREE(&point->others);
}

/* The later point of the pair takes the lower amounts, and the place of the earlier one. */
static bool merge_points(struct history *history)
{
    struct timeline timeline = history->timeline;
    size_t first = timeline_merge(&timeline);
    struct history_point *earlier = &history->points[first], *later = earlier + 1;
    struct amounts *before = path_classes_compare(&earlier->classes, &later->classes);
    if (!before)
        return false;
    for (size_t i = 0; i < later->classes.count; i++)
        lower_to(&later->classes.items[i].amounts, before[i]);
    free(before);
    for (size_t i = 0; i < later->others.count; i++)
        lower_to(&later->others.items[i].amounts, amounts_of_key(earlier, later->others.items[i].key));
    if (history->resident[first] < history->resident[first + 1])
        history->resident[first + 1] = history->resident[first];

    point_deinit(earlier);
    size_t moved = timeline.count - first;
    memmove(earlier, later, moved * sizeof *earlier);
    memmove(&history->resident[first], &history->resident[first + 1], moved * sizeof *history->resident);
    history->timeline = timeline;
    return true;
}

static bool append_point(struct history *history, struct findings *findings, uint64_t resident_bytes,
                         uint64_t time_ns)
{
    struct history_point point = {0};
    if (!VECTOR_RESERVE(&point.others, findings->list.count))
        return false;
    for (size_t i = 0; i < findings->list.count; i++) {
        const struct finding *finding = &findings->list.items[i];
        if (finding->row == NO_ROW)
            point.others.items[point.others.count++] =
                (struct keyed_amounts){finding->key, {.bytes = finding->bytes, .count = finding->count}};
    }
    VECTOR_SORT(&point.others, compare_keys);
    point.classes = findings->classes;
    findings->classes = (record_list){0};
    history->points[history->timeline.count] = point;
    history->resident[history->timeline.count] = resident_bytes;
    timeline_append(&history->timeline, time_ns);
    return true;
}

const record_list *history_reference(const struct history *history)
{
    return history->timeline.count ? &history->points[timeline_middle(&history->timeline)].classes : NULL;
}

void history_deinit(struct history *history)
{
    for (size_t i = 0; i < history->timeline.count; i++)
        point_deinit(&history->points[i]);
}

/* ---- Judging the findings ---- */

/* An array's bytes double at long intervals, but the number of its entries rises all the time. */
struct measures {
    uint64_t bytes[SERIES_POINTS], things[SERIES_POINTS];
};

static void add_measure(struct measures *measures, size_t point, struct amounts amounts)
{
    measures->bytes[point] += amounts.bytes;
    measures->things[point] += amounts.count + amounts.entries;
}

/* Returns the measures of each row of the latest capture's holders, or null if memory ran out. */
static struct measures *measure_rows(const struct history *history)
{
    const record_list *latest = &history->points[history->timeline.count - 1].classes;
    size_t row_count = 1;
    for (size_t i = 0; i < latest->count; i++)
        row_count = latest->items[i].row >= row_count ? latest->items[i].row + (size_t)1 : row_count;
    struct measures *rows = calloc(row_count, sizeof *rows);
    for (size_t point = 0; rows && point < history->timeline.count; point++) {
        struct amounts *amounts = path_classes_compare(&history->points[point].classes, latest);
        if (!amounts) {
            free(rows);
            return NULL;
        }
        for (size_t i = 0; i < latest->count; i++)
            add_measure(&rows[latest->items[i].row], point, amounts[i]);
        free(amounts);
    }
    return rows;
}

static struct trend judge(const struct timeline *timeline, const struct finding *finding,
                          const struct measures *measures)
{
    size_t last = timeline->count - 1, start = 0;
    struct trend trend = {finding, .bytes_change = (int64_t)(measures->bytes[last] - measures->bytes[0])};
    memcpy(trend.bytes, measures->bytes, sizeof trend.bytes);
    if (finding->is_no_leak ||
        !(series_is_steady(timeline, measures->bytes, &start) ||
          (finding->kind != FINDING_UNUSED && series_is_steady(timeline, measures->things, &start))))
        return trend;
    uint64_t growth = measures->bytes[last] - series_floor(timeline, measures->bytes, start);
    trend.is_steady = growth >= (finding->kind == FINDING_UNUSED ? LEAST_UNUSED_GROWTH : LEAST_GROWTH);
    if (trend.is_steady) {
        trend.bytes_change = (int64_t)growth;
        trend.bytes_per_second =
            (double)growth * NS_PER_SECOND / (double)(timeline->time_ns[last] - timeline->time_ns[start]);
    }
    return trend;
}

static bool has_changed(const struct timeline *timeline, const uint64_t *bytes)
{
    return memcmp(bytes, bytes + 1, (timeline->count - 1) * sizeof *bytes) != 0;
}

static int steadiest_first(const void *left, const void *right)
{
    const struct trend *a = left, *b = right;
    int order = COMPARE(b->is_steady, a->is_steady);
    order = order ? order : COMPARE(b->bytes_per_second, a->bytes_per_second);
    order = order ? order : COMPARE(llabs(b->bytes_change), llabs(a->bytes_change));
    return order ? order : COMPARE(a->finding, b->finding);
}

static bool find_trends(const struct history *history, const struct findings *findings, trend_list *trends)
{
    const struct timeline *timeline = &history->timeline;
    struct measures *rows = measure_rows(history);
    bool kept = rows != NULL;
    for (size_t i = 0; kept && i < findings->list.count; i++) {
        const struct finding *finding = &findings->list.items[i];
        struct measures measures = finding->row == NO_ROW ? (struct measures){0} : rows[finding->row];
        for (size_t point = 0; finding->row == NO_ROW && point < timeline->count; point++)
            add_measure(&measures, point, amounts_of_key(&history->points[point], finding->key));
        kept = !has_changed(timeline, measures.bytes) ||
               VECTOR_PUSH(trends, judge(timeline, finding, &measures));
    }
    free(rows);
    VECTOR_SORT(trends, steadiest_first);
    return kept;
}

bool history_add(struct history *history, struct findings *findings, uint64_t resident_bytes,
                 uint64_t time_ns, trend_list *trends)
{
    trends->count = 0;
    return (history->timeline.count < SERIES_POINTS || merge_points(history)) &&
           append_point(history, findings, resident_bytes, time_ns) && find_trends(history, findings, trends);
}

struct steady_growth sum_steady_growth(const trend_list *trends)
{
    struct steady_growth sum = {0};
    for (; sum.findings < trends->count && trends->items[sum.findings].is_steady; sum.findings++) {
        const struct trend *trend = &trends->items[sum.findings];
        const struct finding *finding = trend->finding;
        sum.bytes += (uint64_t)trend->bytes_change;
        sum.bytes_per_second += trend->bytes_per_second;
        if (!finding->is_mapping && finding->bytes > finding->malloc_bytes)
            sum.heap_bytes_per_second += trend->bytes_per_second *
                                         (double)(finding->bytes - finding->malloc_bytes) /
                                         (double)finding->bytes;
    }
    return sum;
}
