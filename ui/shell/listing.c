#include "ui/shell/listing.h"

#include "ui/output/width.h"
#include "ui/terminal.h"

enum { BUFFERED_LINES = 2000, WIDEST_MARGIN = sizeof "@9999999 ", FEWEST_COLUMNS = 30 };

void listing_init(struct listing *listing, struct console *console, bool on_terminal)
{
    *listing = (struct listing){.pager = {.console = console, .disabled = !on_terminal},
                                .on_terminal = on_terminal,
                                .columns = terminal_extent().columns,
                                .unbuffered = !on_terminal};
}

/* Sentences are wrapped to fit. Table rows and JSON are not, so that they can be copied intact. */
static bool show(struct listing *listing, struct line line)
{
    if (!listing->on_terminal || listing->json || !line.length || line.style == LINE_STYLE_WARNING)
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

static void flush_buffered(struct listing *listing, bool more_to_come)
{
    if (listing->links.count)
        listing->margin = more_to_come ? WIDEST_MARGIN : snprintf(NULL, 0, "@%zu  ", listing->links.count);
    const char *text = listing->buffered_text.data;
    for (size_t i = 0; i < listing->buffered.count && !listing->buffered_text.failed; i++) {
        listing->buffered.items[i].text = text;
        show(listing, listing->buffered.items[i]);
        text += listing->buffered.items[i].length + 1;
    }
    listing->unbuffered = true;
}

static bool take(void *context, const struct line *line)
{
    struct listing *listing = context;
    if (line->link.kind != LINK_NONE)
        listing->failed |= !VECTOR_PUSH(&listing->links, line->link);
    if (listing->unbuffered)
        return show(listing, *line);
    text_append_bytes(&listing->buffered_text, line->text, line->length + 1);
    listing->failed |= !VECTOR_PUSH(&listing->buffered, *line);
    if (listing->buffered.count == BUFFERED_LINES)
        flush_buffered(listing, true);
    return !listing->pager.stopped && !listing->failed;
}

struct sink listing_sink(struct listing *listing)
{
    struct sink sink = {.take = take, .context = listing};
    if (!listing->on_terminal)
        return sink;
    sink.columns = listing->columns < SINK_COLUMNS + WIDEST_MARGIN ? SIZE_MAX : 0; /* `show` wraps them */
    sink.measure = locale_is_utf8() ? display_width : NULL;
    return sink;
}

bool listing_finish(struct listing *listing)
{
    if (!listing->unbuffered)
        flush_buffered(listing, false);
    return !listing->failed && !listing->buffered_text.failed && !listing->composed.failed;
}

void listing_deinit(struct listing *listing)
{
    VECTOR_FREE(&listing->links);
    VECTOR_FREE(&listing->buffered);
    text_deinit(&listing->buffered_text);
    text_deinit(&listing->composed);
}
