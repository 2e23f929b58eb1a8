/* Runs the attribution for each heap, and merges the owners that several threads have. */
#include "inspector/php/passes/attribution.h"

static void attribute_skipped_heap(struct attribution *attribution)
{
    struct owner_entry *entry = owner_begin(attribution, "The " SKIPPED_HEAPS);
    entry->bytes = attribution->php->allocated_bytes;
    entry->count = 1;
    entry->follows_values = true;
}

/* A heap that is not read still has extensions, which keep memory from one request to the next. */
static bool find_owners_in(struct php_heap *php, struct owner_report *report)
{
    struct attribution attribution;
    bool ready = attribution_init(&attribution, php, report);
    php_reset_step_budget(php);
    if (ready && php->role == HEAP_READ) {
        attribute_code(&attribution);
        attribute_engine(&attribution);
        attribute_lists(&attribution);
        attribute_extensions(&attribution);
        attribute_rest(&attribution);
    } else if (ready) {
        attribute_extensions(&attribution);
        if (php->role == HEAP_SKIPPED)
            attribute_skipped_heap(&attribution);
    }
    attribution_deinit(&attribution);
    return ready && !php->failed;
}

/* What is known of a merged entry, besides its totals. */
struct shares {
    uint32_t threads;                /* that have some of it */
    uint64_t most_bytes, most_count; /* of the thread whose description it has */
};

struct owner_merger {
    struct owner_report *report;
    struct index_map by_key;
    VECTOR(struct shares) shares;
};

/* Returns the index of the merged entry, or INDEX_NONE if memory ran out. */
static uint32_t merge_entry(struct owner_merger *merger, const struct owner_entry *entry)
{
    uint32_t index = index_map_get(&merger->by_key, (uintptr_t)entry->key);
    struct shares own = {entry->bytes || entry->count, entry->bytes, entry->count};
    if (index >= merger->shares.count) {
        index = (uint32_t)merger->shares.count;
        return VECTOR_PUSH(&merger->report->owners, *entry) && VECTOR_PUSH(&merger->shares, own) &&
                       index_map_put(&merger->by_key, (uintptr_t)entry->key, index)
                   ? index
                   : INDEX_NONE;
    }
    struct owner_entry *merged = &merger->report->owners.items[index];
    struct shares *shares = &merger->shares.items[index];
    uint64_t bytes = merged->bytes + entry->bytes, count = merged->count + entry->count;
    own.threads += shares->threads;
    if (own.most_bytes != shares->most_bytes ? own.most_bytes > shares->most_bytes
                                             : own.most_count > shares->most_count) {
        *merged = *entry;
        *shares = own;
    }
    shares->threads = own.threads;
    merged->bytes = bytes;
    merged->count = count;
    return index;
}

static bool merge_report(struct owner_merger *merger, const struct owner_report *from)
{
    for (size_t i = 0; i < from->owners.count; i++) {
        uint32_t index = merge_entry(merger, &from->owners.items[i]);
        if (index == INDEX_NONE)
            return false;
        if (i == from->builtin_owner)
            merger->report->builtin_owner = index;
    }
    for (size_t i = 0; i < from->ranges.count; i++) {
        struct storage range = from->ranges.items[i];
        range.owner = index_map_get(&merger->by_key, (uintptr_t)from->owners.items[range.owner].key);
        if (!VECTOR_PUSH(&merger->report->ranges, range))
            return false;
    }
    return true;
}

/* A description has the counts of one thread, and the entry has the bytes of all. */
static void mention_threads(const struct owner_merger *merger, struct names *names)
{
    for (size_t i = 0; i < merger->shares.count; i++) {
        struct owner_entry *entry = &merger->report->owners.items[i];
        uint32_t threads = merger->shares.items[i].threads;
        if (threads > 1 && entry->what != entry->key)
            entry->what =
                names_format(names, "%s, and the like in %s", entry->what, NOUN(threads - 1, "other thread"));
    }
}

bool owners_find(struct heap *heap, struct owner_report *report, struct error *error)
{
    const struct php_state *state = php_state_of(heap);
    struct owner_merger merger = {.report = report};
    bool found = true;
    /* With opcache, most code is on shared pages that the process has never touched. */
    image_set_optional_reads(heap->image, true);
    for (size_t i = 0; found && i < state->heaps.count; i++) {
        struct owner_report own = {0};
        found = find_owners_in(state->heaps.items[i], &own) && merge_report(&merger, &own);
        VECTOR_FREE(&own.owners);
        VECTOR_FREE(&own.ranges);
    }
    image_set_optional_reads(heap->image, false);
    if (found)
        mention_threads(&merger, &heap->graph.names);
    index_map_deinit(&merger.by_key);
    VECTOR_FREE(&merger.shares);
    return found || FAIL_MEMORY(error);
}
