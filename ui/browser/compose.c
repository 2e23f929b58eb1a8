#include "ui/browser/compose.h"

#include "inspector/analysis/lookup.h"

enum {
    FIRST_ROWS = 200, /* rows of a table loaded at first; the rest load as the user scrolls */
    FIRST_GROUPS = 50,
    OVERVIEW_GROUPS = 3,
    OVERVIEW_FINDINGS = 3,
    BAR_LABELS = sizeof "Garbage  999.9 MB  " - 1,
    LONGEST_BAR = 56,
};

static void add_bar(const struct composer *composer, const char *label, enum style style, uint64_t bytes,
                    uint64_t whole)
{
    size_t room = composer->columns > BAR_LABELS ? composer->columns - BAR_LABELS : 0;
    room = room < LONGEST_BAR ? room : LONGEST_BAR;
    struct text bar = {0};
    for (size_t i = 0; i < room && i * whole < bytes * room; i++)
        text_append(&bar, symbol(SYMBOL_BAR));
    document_format(composer->document, (struct row){.style = style}, "%-8s %8s  %s", label, BYTES(bytes),
                    text_string(&bar));
    text_deinit(&bar);
}

static uint64_t subtract(uint64_t whole, uint64_t part)
{
    return whole > part ? whole - part : 0;
}

/* Divides the resident memory. The garbage includes malloc's memory that it owns. */
static bool add_bars(const struct composer *composer, struct error *error)
{
    struct inspection *inspection = composer->session->inspection;
    const struct grouping *grouping = inspection_grouping(inspection, LIVENESS_GARBAGE, error);
    if (!grouping)
        return false;
    const uint64_t *bytes = inspection->accounts.bytes;
    uint64_t whole = inspection->accounts.resident->bytes, garbage = inspection_garbage_bytes(inspection);
    add_bar(composer, "Live", STYLE_LIVE,
            subtract(inspection->heap.allocated_bytes, inspection->reach.garbage.bytes), whole);
    add_bar(composer, "Garbage", garbage ? STYLE_GARBAGE : STYLE_PLAIN, garbage, whole);
    add_bar(composer, "malloc", STYLE_PLAIN, subtract(bytes[ACCOUNT_MALLOC], grouping->malloc_bytes), whole);
    add_bar(composer, "Unused", STYLE_PLAIN, bytes[ACCOUNT_HEAP_UNUSED] + bytes[ACCOUNT_MALLOC_UNUSED],
            whole);
    add_bar(composer, "Other", STYLE_PLAIN,
            bytes[ACCOUNT_STACKS] + bytes[ACCOUNT_DATA] + bytes[ACCOUNT_NOT_WALKED], whole);
    return true;
}

static bool is_finding_line(const struct line *line)
{
    return line->role.is_finding;
}

static bool is_overview_line(const struct line *line)
{
    return line->style == LINE_STYLE_HEADING || (line->style == LINE_STYLE_CUT && !line->role.later_cut) ||
           line->style == LINE_STYLE_WARNING || line->role.omitted;
}

/* In the overview, a group links to its `why` page, and the "more" row links to the Cycles tab. */
static void redirect_groups(struct document *document)
{
    const struct section *section = document_last_section(document);
    for (size_t i = 0; i < section->rows.count; i++) {
        enum route_kind *kind = &section->rows.items[i].leads_to.kind;
        *kind = *kind == ROUTE_OBJECT ? ROUTE_WHY : *kind == ROUTE_MORE ? ROUTE_CYCLES : *kind;
    }
}

/* The most actionable results come first: the largest cycles with their cuts, then the largest findings. */
static bool compose_overview(const struct composer *composer, struct error *error)
{
    struct document *document = composer->document;
    if (!add_bars(composer, error))
        return false;
    document_add_gap(document);
    composer->session->warnings_shown = 0;
    if (!compose_command(
            composer,
            &(struct output_selection){"cycles", .limit = OVERVIEW_GROUPS, .filter = is_overview_line},
            error))
        return false;
    redirect_groups(document);

    document_add_gap(document);
    document_add(document, (struct row){.style = STYLE_HEADING}, "Where the memory is:");
    if (!compose_command(
            composer,
            &(struct output_selection){"top", .limit = OVERVIEW_FINDINGS, .filter = is_finding_line}, error))
        return false;
    document_add_gap(document);
    return compose_command(composer, &(struct output_selection){"summary", .limit = FIRST_ROWS}, error);
}

static bool compose_title(const struct composer *composer, struct error *error)
{
    const struct route *route = composer->route;
    struct text *title = &composer->document->title;
    const char *name = route_name(route->kind);
    node_id node;
    if (route->kind == ROUTE_OBJECT) {
        if (!route_node(composer->session, route, &node, error))
            return false;
        node_title(&composer->session->inspection->heap, node, title);
        return true;
    }
    if (route->kind == ROUTE_CLASS && !route_class(composer->session, route, &name, error))
        return false;
    text_append(title, name);
    if (route->filter_toggled)
        text_append(title, route->kind == ROUTE_CYCLES ? ", live ones too" : ", garbage only");
    return true;
}

static bool compose_body(const struct composer *composer, struct error *error)
{
    static const char *const commands[ROUTE_MORE + 1] = {
        [ROUTE_OBJECTS] = "objects", [ROUTE_PINS] = "pins",   [ROUTE_EXPLICIT] = "explicit",
        [ROUTE_CLASS] = "objects",   [ROUTE_OBJECT] = "show", [ROUTE_WHY] = "why",
        [ROUTE_OBJECT_MAP] = "map"};
    const struct route *route = composer->route;
    switch (route->kind) {
    case ROUTE_OVERVIEW:
        return compose_overview(composer, error);
    case ROUTE_CYCLES:
        return compose_command(
            composer,
            &(struct output_selection){"cycles", .limit = (uint64_t)FIRST_GROUPS << route->doublings}, error);
    case ROUTE_HOLDERS:
        return compose_command(
            composer, &(struct output_selection){"top", .limit = (uint64_t)FIRST_ROWS << route->doublings},
            error);
    case ROUTE_HEAP_MAP:
        return compose_blocks(composer->session, composer->document, error);
    case ROUTE_BLOCK:
        return compose_lines(composer->session, route->address, composer->document, error);
    default:
        return compose_command(composer,
                               &(struct output_selection){commands[route->kind], .limit = FIRST_ROWS}, error);
    }
}

static void focus_on_allocation(struct document *document, uint32_t allocation)
{
    uint64_t height = document_height(document), header = 0;
    while (header < height && !document_row_at(document, header).is_header)
        header++;
    document->focus = header + 1 + allocation;
}

/* The live cycles come last, under the last heading that is not a group's. */
static void focus_on_live_cycles(struct document *document)
{
    for (uint64_t number = document_height(document); number-- && !document->focus;) {
        const struct row *row = document_row_at(document, number).row;
        if (row && row->style == STYLE_HEADING && row->leads_to.kind == ROUTE_NONE)
            document->focus = number;
    }
}

bool compose(const struct composer *composer, struct error *error)
{
    struct document *document = composer->document;
    if (!compose_body(composer, error) || (!document->title.length && !compose_title(composer, error)))
        return false;
    if (composer->route->kind == ROUTE_OBJECT_MAP)
        focus_on_allocation(document, composer->route->allocation);
    if (composer->route->kind == ROUTE_CYCLES && composer->route->filter_toggled)
        focus_on_live_cycles(document);
    return !document->failed || FAIL_MEMORY(error);
}

bool compose_rows(const struct composer *composer, const struct row_range *range, struct error *error)
{
    struct output_selection selection = {range->command, range->first, range->count, .list = range->list};
    if (!compose_command(composer, &selection, error))
        return false;
    struct section *section = document_last_section(composer->document);
    if (!section || section->rows.count != range->count)
        return FAIL(error, "`%s` did not give the rows that it counted; use it in the shell", range->command);
    section->first = range->first;
    return true;
}
