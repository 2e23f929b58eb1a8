#include "ui/browser/compose.h"

#include "inspector/analysis/lookup.h"
#include "ui/browser/heap_map.h"

enum {
    FIRST_ROWS = 200, /* of a table; the rest come as the user scrolls */
    FIRST_GROUPS = 50,
    OVERVIEW_GROUPS = 3,
    OVERVIEW_HOLDERS = 3,
    BAR_LABELS = sizeof "Garbage  999.9 MB  " - 1,
    LONGEST_BAR = 56,
};

static void add_bar(const struct transcript *transcript, const char *label, enum look look, uint64_t bytes,
                    uint64_t whole)
{
    size_t room = transcript->columns > BAR_LABELS ? transcript->columns - BAR_LABELS : 0;
    room = room < LONGEST_BAR ? room : LONGEST_BAR;
    struct text bar = {0};
    for (size_t i = 0; i < room && i * whole < bytes * room; i++)
        text_append(&bar, symbol(SYMBOL_BAR));
    sheet_format(transcript->sheet, (struct row){.look = look}, "%-8s %8s  %s", label, BYTES(bytes),
                 text_string(&bar));
    text_deinit(&bar);
}

static void add_bars(const struct transcript *transcript)
{
    const struct inspection *inspection = transcript->session->inspection;
    uint64_t used = inspection->heap.allocated_bytes, garbage = inspection->reach.garbage.bytes;
    uint64_t whole = used > garbage ? used : garbage;
    add_bar(transcript, "Live", LOOK_LIVE, whole - garbage, whole);
    add_bar(transcript, "Garbage", garbage ? LOOK_GARBAGE : LOOK_PLAIN, garbage, whole);
}

static bool is_gist(const struct line *line)
{
    return line->style == STYLE_HEADING || (line->style == STYLE_CUT && !line->role.later_cut) ||
           line->style == STYLE_WARNING || line->role.omitted;
}

/* In the overview a group leads to its loop and its remedy, and the rest of them to their tab. */
static void redirect_groups(struct sheet *sheet)
{
    const struct section *section = sheet_last(sheet);
    for (size_t i = 0; i < section->rows.count; i++) {
        enum topic_kind *kind = &section->rows.items[i].leads_to.kind;
        *kind = *kind == TOPIC_OBJECT ? TOPIC_WHY : *kind == TOPIC_MORE ? TOPIC_CYCLES : *kind;
    }
}

/* What to change comes first: the largest cycles with their cuts, then the largest holders. */
static bool compose_overview(const struct transcript *transcript, struct error *error)
{
    struct sheet *sheet = transcript->sheet;
    add_bars(transcript);
    sheet_add_gap(sheet);
    transcript->session->warnings_shown = 0;
    if (!transcribe(transcript, &(struct excerpt){"cycles", .limit = OVERVIEW_GROUPS, .keeps = is_gist},
                    error))
        return false;
    redirect_groups(sheet);

    sheet_add_gap(sheet);
    sheet_add(sheet, (struct row){.look = LOOK_HEADING}, "Where live memory piles up:");
    size_t sections = sheet->sections.count;
    if (!transcribe(transcript, &(struct excerpt){"top", .limit = OVERVIEW_HOLDERS, .list = "holders"},
                    error))
        return false;
    if (sheet->sections.count == sections)
        sheet_add(sheet, (struct row){0}, "Nothing is alive.");
    sheet_add_gap(sheet);
    return transcribe(transcript, &(struct excerpt){"summary", .limit = FIRST_ROWS}, error);
}

static bool compose_holders(const struct transcript *transcript, struct error *error)
{
    uint64_t limit = (uint64_t)FIRST_ROWS << transcript->topic->length;
    struct sheet *sheet = transcript->sheet;
    if (!transcribe(transcript, &(struct excerpt){"top", .limit = limit}, error))
        return false;
    /* `top` does not count the holders that it leaves out. */
    bool full = false;
    for (size_t i = 0; i < sheet->sections.count; i++)
        full |= sheet->sections.items[i].total == limit;
    if (full)
        sheet_add(sheet, (struct row){.leads_to.kind = TOPIC_MORE}, "... and smaller ones");
    return true;
}

static bool compose_title(const struct transcript *transcript, struct error *error)
{
    const struct topic *topic = transcript->topic;
    struct text *title = &transcript->sheet->title;
    const char *name = topic_name(topic->kind);
    node_id node;
    if (topic->kind == TOPIC_OBJECT) {
        if (!topic_node(transcript->session, topic, &node, error))
            return false;
        node_title(&transcript->session->inspection->heap, node, title);
        return true;
    }
    if (topic->kind == TOPIC_CLASS && !topic_class(transcript->session, topic, &name, error))
        return false;
    text_append(title, name);
    if (topic->switched)
        text_append(title, topic->kind == TOPIC_CYCLES ? ", live ones too" : ", garbage only");
    return true;
}

static bool compose_body(const struct transcript *transcript, struct error *error)
{
    static const char *const commands[TOPIC_MORE + 1] = {
        [TOPIC_OBJECTS] = "objects", [TOPIC_PINS] = "pins",   [TOPIC_EXPLICIT] = "explicit",
        [TOPIC_CLASS] = "objects",   [TOPIC_OBJECT] = "show", [TOPIC_WHY] = "why",
        [TOPIC_OBJECT_MAP] = "map"};
    const struct topic *topic = transcript->topic;
    switch (topic->kind) {
    case TOPIC_OVERVIEW:
        return compose_overview(transcript, error);
    case TOPIC_CYCLES:
        return transcribe(
            transcript, &(struct excerpt){"cycles", .limit = (uint64_t)FIRST_GROUPS << topic->length}, error);
    case TOPIC_HOLDERS:
        return compose_holders(transcript, error);
    case TOPIC_HEAP_MAP:
        return compose_blocks(transcript->session, transcript->sheet, error);
    case TOPIC_BLOCK:
        return compose_lines(transcript->session, topic->address, transcript->sheet, error);
    default:
        return transcribe(transcript, &(struct excerpt){commands[topic->kind], .limit = FIRST_ROWS}, error);
    }
}

static void focus_on_allocation(struct sheet *sheet, uint32_t allocation)
{
    uint64_t height = sheet_height(sheet), head = 0;
    while (head < height && !sheet_spot(sheet, head).is_head)
        head++;
    sheet->focus = head + 1 + allocation;
}

/* The live cycles come last, under the last heading that is not a group's. */
static void focus_on_live_cycles(struct sheet *sheet)
{
    for (uint64_t number = sheet_height(sheet); number-- && !sheet->focus;) {
        const struct row *row = sheet_spot(sheet, number).row;
        if (row && row->look == LOOK_HEADING && row->leads_to.kind == TOPIC_NONE)
            sheet->focus = number;
    }
}

bool compose(const struct transcript *transcript, struct error *error)
{
    struct sheet *sheet = transcript->sheet;
    if (!compose_body(transcript, error) || (!sheet->title.length && !compose_title(transcript, error)))
        return false;
    if (transcript->topic->kind == TOPIC_OBJECT_MAP)
        focus_on_allocation(sheet, transcript->topic->allocation);
    if (transcript->topic->kind == TOPIC_CYCLES && transcript->topic->switched)
        focus_on_live_cycles(sheet);
    return !sheet->failed || FAIL_MEMORY(error);
}

bool compose_stretch(const struct transcript *transcript, const struct stretch *stretch, struct error *error)
{
    struct excerpt excerpt = {stretch->command, stretch->first, stretch->count, .list = stretch->list};
    if (!transcribe(transcript, &excerpt, error))
        return false;
    struct section *section = sheet_last(transcript->sheet);
    if (!section || section->rows.count != stretch->count)
        return FAIL(error, "`%s` did not give the rows that it counted; use it in the shell",
                    stretch->command);
    section->first = stretch->first;
    return true;
}
