/* Explicit allocations by call site: the runtime's tallies, and what the object maps show is still live. */
#include "inspector/immix/state.h"

/* Of heaps times sites. */
enum { MAX_TALLIES = 1 << 24 };

struct tallier {
    struct explicit_report *report;
    struct index_map by_site; /* a site in an inline function has a number for each file that uses it */
};

static struct explicit_site *row_for(struct tallier *tallier, const char *site)
{
    struct explicit_report *report = tallier->report;
    uint32_t index = index_map_get(&tallier->by_site, (uintptr_t)site);
    if (index != INDEX_NONE)
        return &report->sites.items[index];
    if (!index_map_put(&tallier->by_site, (uintptr_t)site, (uint32_t)report->sites.count) ||
        !VECTOR_PUSH(&report->sites, (struct explicit_site){.site = site}))
        return NULL;
    return &report->sites.items[report->sites.count - 1];
}

static bool add_tallies(struct tallier *tallier, const char *site, const struct uk_site_tallies *tallies)
{
    if (!tallies->ephemeral.count && !tallies->lasting.count)
        return true;
    struct explicit_site *row = row_for(tallier, site);
    if (!row)
        return false;
    row->allocations += tallies->ephemeral.count + tallies->lasting.count;
    row->bytes += tallies->ephemeral.bytes + tallies->lasting.bytes;
    row->ephemeral += tallies->ephemeral.count;
    row->saved_bytes += tallies->ephemeral.bytes - tallies->oversize.bytes;
    return true;
}

static bool add_heap(struct tallier *tallier, struct immix *immix, const struct remote_heap *heap,
                     size_t sites)
{
    struct uk_site_tallies tallies;
    for (uint32_t number = 1; number < sites; number++)
        if (image_read(immix->image, address_of(heap->record.sites + number * sizeof tallies), &tallies,
                       sizeof tallies) &&
            !add_tallies(tallier, site_name(heap->runtime, number), &tallies))
            return false;
    struct uk_explicit latest;
    if (!heap->record.latest ||
        !image_read(immix->image, address_of(heap->record.latest), &latest, sizeof latest))
        return true;
    uint64_t granules = (sizeof latest + latest.size + UK_GRANULE_BYTES - 1) / UK_GRANULE_BYTES;
    tallies = (struct uk_site_tallies){.lasting = {1, granules * UK_GRANULE_BYTES}};
    return add_tallies(tallier, site_name(heap->runtime, latest.site), &tallies);
}

static bool add_live(struct tallier *tallier, const struct immix *immix)
{
    for (size_t i = 0; i < immix->extras.count; i++) {
        const struct extra *extra = &immix->extras.items[i];
        if (!extra->site)
            continue;
        struct explicit_site *row = row_for(tallier, extra->site);
        if (!row)
            return false;
        row->live++;
        row->live_bytes += extra->size;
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
    struct tallier tallier = {.report = report};
    report->lifetimes_recorded = report->savings_are_real = true;
    report->placement = placement_of(immix);
    report->saver = names_format(&heap->graph.names, "Placement: %s. The lazy bump pointer",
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
        ok = add_heap(&tallier, immix, owner, sites);
    }
    ok = ok && add_live(&tallier, immix);
    index_map_deinit(&tallier.by_site);
    return ok || FAIL_MEMORY(error);
}
