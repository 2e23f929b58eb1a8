/* Explicit allocations by call site: the runtime's tallies, and what the object maps show is still live. */
#include "inspector/immix/state.h"

/* The most tallies that are read, summed over the sites of all heaps. */
enum { MAX_TALLIES = 1 << 24 };

struct report_builder {
    struct explicit_report *report;
    /* Maps a site's name to its row; a site in an inline function has one number in each file that uses
     * it. */
    struct index_map by_site;
};

static struct explicit_site *row_for(struct report_builder *builder, const char *site)
{
    struct explicit_report *report = builder->report;
    uint32_t index = index_map_get(&builder->by_site, (uintptr_t)site);
    if (index != INDEX_NONE)
        return &report->sites.items[index];
    if (!index_map_put(&builder->by_site, (uintptr_t)site, (uint32_t)report->sites.count) ||
        !VECTOR_PUSH(&report->sites, (struct explicit_site){.site = site}))
        return NULL;
    return &report->sites.items[report->sites.count - 1];
}

static bool add_tallies(struct report_builder *builder, const char *site,
                        const struct uk_site_tallies *tallies)
{
    if (!tallies->ephemeral.count && !tallies->lasting.count)
        return true;
    struct explicit_site *row = row_for(builder, site);
    if (!row)
        return false;
    row->allocations += tallies->ephemeral.count + tallies->lasting.count;
    row->bytes += tallies->ephemeral.bytes + tallies->lasting.bytes;
    row->ephemeral += tallies->ephemeral.count;
    row->saved_bytes += tallies->ephemeral.bytes - tallies->oversize.bytes;
    return true;
}

static bool add_heap(struct report_builder *builder, struct immix *immix, const struct remote_heap *heap,
                     size_t sites)
{
    struct uk_site_tallies tallies;
    for (uint32_t number = 1; number < sites; number++)
        if (image_read(immix->image, address_of(heap->record.sites + number * sizeof tallies), &tallies,
                       sizeof tallies) &&
            !add_tallies(builder, site_name(heap->runtime, number), &tallies))
            return false;
    struct uk_explicit latest;
    if (!heap->record.latest ||
        !image_read(immix->image, address_of(heap->record.latest), &latest, sizeof latest))
        return true;
    uint64_t granules = (sizeof latest + latest.size + UK_GRANULE_BYTES - 1) / UK_GRANULE_BYTES;
    tallies = (struct uk_site_tallies){.lasting = {1, granules * UK_GRANULE_BYTES}};
    return add_tallies(builder, site_name(heap->runtime, latest.site), &tallies);
}

static bool add_live(struct report_builder *builder, const struct immix *immix)
{
    for (size_t i = 0; i < immix->non_nodes.count; i++) {
        const struct non_node *non_node = &immix->non_nodes.items[i];
        if (!non_node->site)
            continue;
        struct explicit_site *row = row_for(builder, non_node->site);
        if (!row)
            return false;
        row->live++;
        row->live_bytes += non_node->size;
    }
    return true;
}

static const char *placement_of(const struct immix *immix)
{
    static const char *const names[] = {
        [UK_PLACE_LAZY_BUMP] = "lazy-bump", [UK_PLACE_IN_HEAP] = "in-heap", [UK_PLACE_MALLOC] = "malloc"};
    if (!immix->heaps.count)
        return NULL;
    uint32_t placement = immix->heaps.items[0].record.placement;
    for (size_t i = 1; i < immix->heaps.count; i++)
        if (immix->heaps.items[i].record.placement != placement)
            return "mixed";
    return placement <= UK_PLACE_MALLOC ? names[placement] : NULL;
}

bool immix_explicit(struct heap *heap, struct explicit_report *report, struct error *error)
{
    struct immix *immix = heap->state;
    struct report_builder builder = {.report = report};
    report->lifetimes_recorded = report->savings_are_real = true;
    report->placement = placement_of(immix);
    report->savings_subject = names_format(&heap->graph.names, "Placement: %s. The lazy bump pointer",
                                           report->placement ? report->placement : "unknown");
    bool ok = true;
    for (size_t i = 0, budget = MAX_TALLIES; ok && i < immix->heaps.count; i++) {
        const struct remote_heap *owner = &immix->heaps.items[i];
        size_t sites = owner->runtime->sites.count;
        sites = sites < owner->record.site_capacity ? sites : owner->record.site_capacity;
        if (sites > budget) {
            report->note = "There are too many heaps and sites, so the tallies of some heaps are left out.";
            break;
        }
        budget -= sites;
        report->savings_are_real &= owner->record.placement == UK_PLACE_LAZY_BUMP;
        ok = add_heap(&builder, immix, owner, sites);
    }
    ok = ok && add_live(&builder, immix);
    index_map_deinit(&builder.by_site);
    return ok || FAIL_MEMORY(error);
}
