#include "ui/browser/loop_picture.h"

#include <string.h>

#define INDENT "   "

static void draw_object(struct sheet *sheet, const struct session *session, const struct hop *hop, bool first)
{
    const struct heap *heap = &session->inspection->heap;
    struct row row = {.leads_to = topic_of_link(session, link_to_node(&heap->graph, hop->node))};
    const char *name = heap->graph.types.items[hop->from].name;
    if (first)
        sheet_format(sheet, row, INDENT "%s%s%s %s", symbol(SYMBOL_TOP_LEFT), symbol(SYMBOL_ACROSS),
                     symbol(SYMBOL_RIGHT), name);
    else
        sheet_format(sheet, row, INDENT "%s   %s", symbol(SYMBOL_UPRIGHT), name);
}

static void draw_step(struct sheet *sheet, const struct hop *hop)
{
    const char *upright = symbol(SYMBOL_UPRIGHT), *across = symbol(SYMBOL_ACROSS);
    if (hop->cut)
        sheet_format(sheet,
                     (struct row){.look = LOOK_CUT, .plain = (uint8_t)(strlen(INDENT) + strlen(upright))},
                     INDENT "%s     %s %s  %s%s%s cut here", upright, symbol(SYMBOL_CUT), hop->via,
                     symbol(SYMBOL_LEFT), across, across);
    else
        sheet_format(sheet, (struct row){0}, INDENT "%s     %s %s", upright, upright, hop->via);
}

void draw_loop(struct sheet *sheet, const struct session *session, const struct loop *loop)
{
    const char *upright = symbol(SYMBOL_UPRIGHT), *across = symbol(SYMBOL_ACROSS);
    for (size_t i = 0; i < loop->hops.count; i++) {
        if (loop->shortened && i && i + 1 == loop->hops.count)
            sheet_format(sheet, (struct row){0}, INDENT "%s    ...", upright);
        if (i)
            sheet_format(sheet, (struct row){0}, INDENT "%s     %s", upright, symbol(SYMBOL_DOWN));
        draw_object(sheet, session, &loop->hops.items[i], !i);
        draw_step(sheet, &loop->hops.items[i]);
    }
    bool longer = loop->length > loop->hops.count;
    sheet_format(sheet, (struct row){0}, INDENT "%s%s%s%s%s%s%s%s%s%s", symbol(SYMBOL_BOTTOM_LEFT), across,
                 across, across, across, across, symbol(SYMBOL_BOTTOM_RIGHT), longer ? " and so on, " : "",
                 longer ? NOUN(loop->length, "step") : "", longer ? " in all" : "");
}
