#include "ui/commands/parts.h"

#include <string.h>

static int busiest_first(const void *left, const void *right)
{
    const struct explicit_site *a = left, *b = right;
    int order = a->bytes != b->bytes ? COMPARE(b->bytes, a->bytes) : COMPARE(b->live_bytes, a->live_bytes);
    return order ? order : strcmp(a->site, b->site);
}

static void report_totals(struct report *report, const struct explicit_report *found)
{
    struct explicit_site all = {0};
    for (size_t i = 0; i < found->sites.count; i++) {
        const struct explicit_site *site = &found->sites.items[i];
        all.allocations += site->allocations;
        all.bytes += site->bytes;
        all.ephemeral += site->ephemeral;
        all.live += site->live;
        all.live_bytes += site->live_bytes;
        all.saved_bytes += site->saved_bytes;
    }
    json_flag(report, "lifetimes_recorded", found->lifetimes_recorded);
    json_string(report, "placement", found->placement);
    json_flag(report, "saved", found->savings_are_real);
    json_count(report, "allocations", all.allocations);
    json_count(report, "bytes", all.bytes);
    json_count(report, "ephemeral", all.ephemeral);
    json_count(report, "live", all.live);
    json_count(report, "live_bytes", all.live_bytes);
    json_count(report, "saved_bytes", all.saved_bytes);
    json_string(report, "note", found->note);

    if (!found->lifetimes_recorded) {
        say_as(report, LINE_STYLE_HEADING, "%s, %s.", NOUN(all.live, "live allocation"),
               BYTES(all.live_bytes));
    } else if (!all.allocations) {
        say_as(report, LINE_STYLE_HEADING, "No explicit allocations.");
    } else {
        say_as(report, LINE_STYLE_HEADING, "%s, %s of them ephemeral. %s still live, in %s.",
               NOUN(all.allocations, "explicit allocation"), PERCENT(all.ephemeral, all.allocations),
               COUNT(all.live), BYTES(all.live_bytes));
        if (found->savings_subject)
            say(report, "%s %s %s.", found->savings_subject, found->savings_are_real ? "saved" : "would save",
                BYTES(all.saved_bytes));
    }
    say_wrapped(report, 0, found->note);
}

static void report_sites(struct report *report, const struct request *request,
                         const struct explicit_report *found)
{
    bool timed = found->lifetimes_recorded;
    const struct column columns[] = {
        {"allocations", timed ? "allocations" : NULL, RIGHT},
        {"bytes", timed ? "bytes" : NULL, RIGHT},
        {"ephemeral", timed ? "ephemeral" : NULL, RIGHT},
        {"live", "live", RIGHT},
        {"live_bytes", "live bytes", RIGHT},
        {"saved_bytes",
         !timed                    ? NULL
         : found->savings_are_real ? "saved"
                                   : "would save",
         RIGHT},
        {"site", timed ? "site" : "what", LEFT},
        {0},
    };
    struct window window = window_for_format(request, TEXT_ROWS);
    struct table table;
    if (found->sites.count)
        say_blank_line(report);
    table_begin(&table, report, "sites", columns);
    for (size_t i = 0; i < found->sites.count; i++) {
        const struct explicit_site *site = &found->sites.items[i];
        if (!window_admits(&window))
            continue;
        cell_count(&table, site->allocations);
        cell_bytes(&table, site->bytes);
        cell_share(&table, site->ephemeral, site->allocations);
        cell_count(&table, site->live);
        cell_bytes(&table, site->live_bytes);
        cell_bytes(&table, site->saved_bytes);
        cell_text(&table, site->site);
    }
    table_end(&table);
    say_omitted_rows(report, &window, "site");
}

static int most_malloc_first(const void *left, const void *right)
{
    const struct finding *a = left, *b = right;
    return a->malloc_bytes != b->malloc_bytes ? COMPARE(b->malloc_bytes, a->malloc_bytes)
                                              : strcmp(a->what, b->what);
}

static void report_malloc_totals(struct report *report, const struct inspection *inspection)
{
    const struct malloc_heap *heap = &inspection->malloc_heap;
    const uint64_t *bytes = inspection->accounts.bytes;
    json_object(report, "malloc");
    json_string(report, "allocator", heap->allocator);
    json_flag(report, "walked", heap->walked);
    json_count(report, "arenas", heap->arenas);
    json_count(report, "live", heap->blocks.count);
    json_count(report, "live_bytes", bytes[ACCOUNT_MALLOC]);
    json_count(report, "unused_bytes", bytes[ACCOUNT_MALLOC_UNUSED]);
    json_end(report);
    say_blank_line(report);
    if (heap->walked)
        say_as(report, LINE_STYLE_HEADING, "From malloc: %s, %s, in %s.",
               NOUN(heap->blocks.count, "live block"), BYTES(bytes[ACCOUNT_MALLOC]),
               NOUN(heap->arenas, "arena"));
    else
        say_as(report, LINE_STYLE_HEADING, "malloc's memory was not walked, because the allocator is %s.",
               heap->allocator ? heap->allocator : "not one that unknot knows");
}

static void report_malloc_owners(struct report *report, const struct request *request,
                                 const struct inspection *inspection)
{
    enum { TEXT_OWNERS = 10 };
    static const struct column columns[] = {
        {"bytes", "bytes", RIGHT}, {"kind", NULL, LEFT}, {"what", "owner", LEFT}, {0}};
    const struct findings *findings = &inspection->findings;
    struct window window = window_for_format(request, TEXT_OWNERS);
    VECTOR(struct finding) owners = {0};
    struct table table;
    for (size_t i = 0; i < findings->list.count; i++) {
        const struct finding *finding = &findings->list.items[i];
        if (finding->malloc_bytes && finding->kind != FINDING_UNUSED)
            report->line.failed |= !VECTOR_PUSH(&owners, *finding);
    }
    VECTOR_SORT(&owners, most_malloc_first);
    table_begin(&table, report, "malloc_owners", columns);
    for (size_t i = 0; i < owners.count; i++) {
        if (!window_admits(&window))
            continue;
        table_link(&table, link_to_node(&inspection->heap.graph, owners.items[i].node));
        cell_bytes(&table, owners.items[i].malloc_bytes);
        cell_text(&table, finding_kind_name(owners.items[i].kind));
        cell_text(&table, owners.items[i].what);
    }
    table_end(&table);
    say_omitted_rows(report, &window, "owner");
    VECTOR_FREE(&owners);
}

bool run_explicit(struct session *session, const struct request *request, struct report *report,
                  struct error *error)
{
    struct heap *heap = &session->inspection->heap;
    if (!heap->reader->explicit_allocations)
        return heap_fail_unsupported(heap, "explicit", NULL, error);
    struct explicit_report found = {0};
    bool done = inspection_findings(session->inspection, error) &&
                heap->reader->explicit_allocations(heap, &found, error);
    if (done) {
        /* If lifetimes are not recorded, the only known allocations are the live ones. */
        for (size_t i = 0; !found.lifetimes_recorded && i < found.sites.count; i++) {
            found.sites.items[i].allocations = found.sites.items[i].live;
            found.sites.items[i].bytes = found.sites.items[i].live_bytes;
        }
        VECTOR_SORT(&found.sites, busiest_first);
        begin_result(report, session->inspection);
        say_headline(report, session->inspection);
        report_totals(report, &found);
        report_sites(report, request, &found);
        report_malloc_totals(report, session->inspection);
        report_malloc_owners(report, request, session->inspection);
    }
    VECTOR_FREE(&found.sites);
    return done;
}
