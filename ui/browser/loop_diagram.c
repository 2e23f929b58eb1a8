#include "ui/browser/command_output.h"

#include <string.h>

#define INDENT "   "

static void draw_object(struct document *document, const struct session *session, const struct hop *hop,
                        bool first)
{
    const struct heap *heap = &session->inspection->heap;
    struct row row = {.leads_to = route_of_link(session, link_to_node(&heap->graph, hop->node))};
    const char *name = heap->graph.types.items[hop->from].name;
    if (first)
        document_format(document, row, INDENT "%s%s%s %s", symbol(SYMBOL_TOP_LEFT), symbol(SYMBOL_HORIZONTAL),
                        symbol(SYMBOL_RIGHT), name);
    else
        document_format(document, row, INDENT "%s   %s", symbol(SYMBOL_VERTICAL), name);
}

static void draw_step(struct document *document, const struct hop *hop)
{
    const char *vertical = symbol(SYMBOL_VERTICAL), *horizontal = symbol(SYMBOL_HORIZONTAL);
    if (hop->cut)
        document_format(
            document, (struct row){.style = STYLE_CUT, .plain = (uint8_t)(strlen(INDENT) + strlen(vertical))},
            INDENT "%s     %s %s  %s%s%s cut here", vertical, symbol(SYMBOL_CUT), hop->via,
            symbol(SYMBOL_LEFT), horizontal, horizontal);
    else
        document_format(document, (struct row){0}, INDENT "%s     %s %s", vertical, vertical, hop->via);
}

void draw_loop(struct document *document, const struct session *session, const struct loop *loop)
{
    const char *vertical = symbol(SYMBOL_VERTICAL), *horizontal = symbol(SYMBOL_HORIZONTAL);
    for (size_t i = 0; i < loop->hops.count; i++) {
        if (loop->shortened && i && i + 1 == loop->hops.count)
            document_format(document, (struct row){0}, INDENT "%s    ...", vertical);
        if (i)
            document_format(document, (struct row){0}, INDENT "%s     %s", vertical, symbol(SYMBOL_DOWN));
        draw_object(document, session, &loop->hops.items[i], !i);
        draw_step(document, &loop->hops.items[i]);
    }
    bool longer = loop->length > loop->hops.count;
    document_format(document, (struct row){0}, INDENT "%s%s%s%s%s%s%s%s%s%s", symbol(SYMBOL_BOTTOM_LEFT),
                    horizontal, horizontal, horizontal, horizontal, horizontal, symbol(SYMBOL_BOTTOM_RIGHT),
                    longer ? " and so on, " : "", longer ? NOUN(loop->length, "step") : "",
                    longer ? " in all" : "");
}
