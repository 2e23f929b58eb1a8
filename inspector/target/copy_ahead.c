#include "inspector/target/copy_ahead.h"

#include "inspector/target/run_sets.h"

#include <sys/mman.h>

enum {
    ROUND_LIMIT = 6,
    LITTLE_BYTES = 512 << 10, /* copying this much takes about as long as a stop does */
};

void copy_ahead_deinit(struct copy_ahead *ahead)
{
    if (ahead->tracker.method)
        write_tracker_stop(&ahead->tracker);
    image_destroy(ahead->image);
    VECTOR_FREE(&ahead->held);
    VECTOR_FREE(&ahead->current);
    *ahead = (struct copy_ahead){0};
}

static bool is_tracked(const struct region *region)
{
    return plan_covers(region) && is_trackable(&region->mapping);
}

static struct page_run whole(const struct region *region)
{
    return (struct page_run){region->mapping.start, region->mapping.size};
}

struct round {
    run_list ranges, resident, clean, wanted, unreadable;
};

/* How much a stop would have to copy now, not counting the mappings that are new since the first round. */
static uint64_t bytes_written(const struct copy_ahead *ahead, struct round *round)
{
    const struct write_tracker *tracker = &ahead->tracker;
    round->resident.count = round->clean.count = 0;
    for (size_t i = 0; i < round->ranges.count; i++)
        tracker->method->scan(tracker, round->ranges.items[i], &round->resident, &round->clean);
    return runs_subtract(&round->resident, &round->clean, &round->wanted) ? plan_bytes(&round->wanted) : 0;
}

/* After a reset that fails, some pages may be clean and yet not current, so none counts as current. */
static enum copy_result copy_round(struct copy_ahead *ahead, struct copy_source source, struct round *round)
{
    struct write_tracker *tracker = &ahead->tracker;
    round->resident.count = round->clean.count = round->unreadable.count = 0;
    if (!tracker->method->reset(tracker, &round->ranges, &round->resident, &round->clean))
        round->clean.count = round->resident.count = 0;
    tracker->resets++;
    ahead->rounds++;
    if (!runs_keep(&ahead->current, &round->clean) ||
        !runs_subtract(&round->resident, &ahead->current, &round->wanted) ||
        !runs_add(&ahead->held, &round->wanted))
        return COPY_NO_MEMORY;
    enum copy_result result = run_copy(ahead->image, source, &round->wanted, UINT64_MAX, &round->unreadable);
    return result != COPY_DONE                                                    ? result
           : runs_subtract(&round->resident, &round->unreadable, &ahead->current) ? COPY_DONE
                                                                                  : COPY_NO_MEMORY;
}

bool copy_ahead_run(struct copy_ahead *ahead, struct copy_source source, const struct progress *progress,
                    struct error *error)
{
    struct round round = {0};
    bool going = true;
    for (size_t i = 0; going && i < ahead->image->region_count; i++) {
        const struct region *region = &ahead->image->regions[i];
        going = !is_tracked(region) || VECTOR_PUSH(&round.ranges, whole(region)) || FAIL_MEMORY(error);
    }
    source.is_running = true;
    for (uint64_t rounds = 0, copied = UINT64_MAX; going && rounds < ROUND_LIMIT; rounds++) {
        uint64_t written = ahead->current.count ? bytes_written(ahead, &round) : UINT64_MAX;
        if (ahead->current.count && (written <= LITTLE_BYTES || written > copied - copied / 4))
            break;
        going = progress_report(progress, "copying", 0, 0, error) &&
                copy_succeeded(copy_round(ahead, source, &round), ahead->image, error);
        copied = plan_bytes(&round.wanted);
    }
    run_list *lists[] = {&round.ranges, &round.resident, &round.clean, &round.wanted, &round.unreadable};
    for (size_t i = 0; i < sizeof lists / sizeof *lists; i++)
        VECTOR_FREE(lists[i]);
    return going;
}

/* Where our copy of a tracked mapping is. */
struct placement {
    struct page_run run;
    uint8_t *local;
};

typedef VECTOR(struct placement) placement_list;

/* Appends the parts of an earlier mapping that are still tracked, and whose copy has not moved. */
static bool list_unmoved(const struct image *image, size_t *next, struct placement before, run_list *unmoved)
{
    uint64_t start = before.run.start.raw, end = start + before.run.size;
    while (*next < image->region_count &&
           image->regions[*next].mapping.start.raw + image->regions[*next].mapping.size <= start)
        ++*next;
    for (size_t i = *next; i < image->region_count && image->regions[i].mapping.start.raw < end; i++) {
        const struct region *region = &image->regions[i];
        uint64_t first = region->mapping.start.raw, last = first + region->mapping.size;
        uint64_t from = first > start ? first : start, to = last < end ? last : end;
        if (is_tracked(region) && region->local + (from - first) == before.local + (from - start) &&
            !VECTOR_PUSH(unmoved, (struct page_run){address_of(from), to - from}))
            return false;
    }
    return true;
}

/* Both lists are sorted, and each of `gone` lies within one of `before`. */
static void clear_old_copies(const placement_list *before, const run_list *gone)
{
    for (size_t i = 0, k = 0; i < gone->count; i++) {
        struct page_run run = gone->items[i];
        while (!address_within(run.start, before->items[k].run.start, before->items[k].run.size))
            k++;
        madvise(before->items[k].local + (run.start.raw - before->items[k].run.start.raw), run.size,
                MADV_DONTNEED);
    }
}

static bool adopt_mappings(struct copy_ahead *ahead, const struct maps *maps, struct error *error)
{
    struct image *image = ahead->image;
    placement_list before = {0};
    run_list unmoved = {0}, gone = {0};
    bool listed = true;
    for (size_t i = 0; listed && i < image->region_count; i++) {
        const struct region *region = &image->regions[i];
        listed =
            !is_tracked(region) || VECTOR_PUSH(&before, (struct placement){whole(region), region->local});
    }
    bool adopted = listed && image_set_mappings(image, maps->mappings.items, maps->mappings.count, error);
    for (size_t i = 0, next = 0; adopted && listed && i < before.count; i++)
        listed = list_unmoved(image, &next, before.items[i], &unmoved);
    listed = listed && runs_subtract(&ahead->held, &unmoved, &gone) && runs_keep(&ahead->held, &unmoved) &&
             runs_keep(&ahead->current, &unmoved);
    if (adopted && listed && before.count)
        clear_old_copies(&before, &gone);
    VECTOR_FREE(&before);
    VECTOR_FREE(&unmoved);
    VECTOR_FREE(&gone);
    return listed ? adopted : FAIL_MEMORY(error);
}

bool copy_ahead_plan(struct copy_ahead *ahead, const struct maps *maps, run_list *plan, run_list *left,
                     struct error *error)
{
    const struct write_tracker *tracker = &ahead->tracker;
    if (!adopt_mappings(ahead, maps, error))
        return false;
    run_list clean = {0};
    bool planned = true;
    plan->count = 0;
    for (size_t i = 0; planned && i < ahead->image->region_count; i++) {
        const struct region *region = &ahead->image->regions[i];
        size_t planned_before = plan->count;
        if (is_tracked(region) && tracker->method->scan(tracker, whole(region), plan, &clean))
            continue;
        plan->count = planned_before;
        planned = plan_region(region, tracker->files->pagemap, plan);
    }
    if (tracker->method->is_intact && !tracker->method->is_intact(tracker))
        clean.count = 0;
    planned = planned && runs_keep(&ahead->current, &clean) && runs_subtract(plan, &ahead->current, left);
    VECTOR_FREE(&clean);
    return planned || FAIL_MEMORY(error);
}

bool copy_ahead_finish(struct copy_ahead *ahead, const run_list *plan)
{
    if (!runs_remove(&ahead->held, plan))
        return false;
    for (size_t i = 0; i < ahead->held.count; i++) {
        struct page_run run = ahead->held.items[i];
        madvise(planned_copy_of(ahead->image, run.start), run.size, MADV_DONTNEED);
    }
    return true;
}
