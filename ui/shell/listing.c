#include "ui/shell/listing.h"

#include "ui/output/width.h"
#include "ui/terminal.h"

enum { LINES_HELD = 2000, WIDEST_MARGIN = sizeof "@9999999 ", FEWEST_COLUMNS = 30 };

void listing_init(struct listing *listing, struct console *console, bool on_terminal)
{
    *listing = (struct listing){.pager = {.console = console, .endless = !on_terminal},
                                .on_terminal = on_terminal,
                                .columns = terminal_extent().columns,
                                .flowing = !on_terminal};
}

/* Sentences are broken to fit. Rows of tables and JSON stay whole, for those who copy them. */
static bool show(struct listing *listing, struct line line)
{
    if (!listing->on_terminal || listing->json || !line.length || line.style == STYLE_WARNING)
        return pager_put(&listing->pager, &line);
    char handle[24] = "";
    if (line.link.kind != LINK_NONE)
        snprintf(handle, sizeof handle, "@%zu ", ++listing->numbered);
    int room = listing->columns - listing->margin;
    struct wrapper wrapper = {.rest = line.text,
                              .columns = line.role.list || room < FEWEST_COLUMNS ? SIZE_MAX : (size_t)room};
    for (struct text *composed = &listing->composed;; *handle = '\0') {
        text_clear(composed);
        text_format(composed, "%-*s", listing->margin, handle);
        if (!wrapper_next(&wrapper, composed))
            return true;
        line.text = text_string(composed);
        line.length = composed->length;
        if (!pager_put(&listing->pager, &line))
            return false;
    }
}

static void release_held(struct listing *listing, bool more_to_come)
{
    if (listing->links.count)
        listing->margin = more_to_come ? WIDEST_MARGIN : snprintf(NULL, 0, "@%zu  ", listing->links.count);
    const char *text = listing->held_text.data;
    for (size_t i = 0; i < listing->held.count && !listing->held_text.failed; i++) {
        listing->held.items[i].text = text;
        show(listing, listing->held.items[i]);
        text += listing->held.items[i].length + 1;
    }
    listing->flowing = true;
}

static bool take(void *context, const struct line *line)
{
    struct listing *listing = context;
    if (line->link.kind != LINK_NONE)
        listing->failed |= !VECTOR_PUSH(&listing->links, line->link);
    if (listing->flowing)
        return show(listing, *line);
    text_append_bytes(&listing->held_text, line->text, line->length + 1);
    listing->failed |= !VECTOR_PUSH(&listing->held, *line);
    if (listing->held.count == LINES_HELD)
        release_held(listing, true);
    return !listing->pager.stopped && !listing->failed;
}

struct sink listing_sink(struct listing *listing)
{
    struct sink sink = {.take = take, .context = listing};
    if (!listing->on_terminal)
        return sink;
    sink.columns = listing->columns < SINK_COLUMNS + WIDEST_MARGIN ? SIZE_MAX : 0; /* `show` breaks them */
    sink.measure = locale_is_utf8() ? display_width : NULL;
    return sink;
}

bool listing_finish(struct listing *listing)
{
    if (!listing->flowing)
        release_held(listing, false);
    return !listing->failed && !listing->held_text.failed && !listing->composed.failed;
}

void listing_deinit(struct listing *listing)
{
    VECTOR_FREE(&listing->links);
    VECTOR_FREE(&listing->held);
    text_deinit(&listing->held_text);
    text_deinit(&listing->composed);
}
