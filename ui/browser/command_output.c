#include "ui/browser/command_output.h"

#include "ui/commands/parts.h"
#include "ui/output/width.h"

#include <string.h>

struct converter {
    const struct composer *composer;
    const struct output_selection *selection;
    const struct loop *last_loop; /* the previous line's loop */
    bool in_table;                /* the previous line was part of a table */
};

static bool append_line(void *context, const struct line *line)
{
    text_append(context, line->text);
    return false;
}

void append_headline(const struct inspection *inspection, struct text *text)
{
    struct report report = {.sink = {.take = append_line, .context = text}};
    say_headline(&report, inspection);
    report_deinit(&report);
}

static bool is_wanted(const struct converter *converter, const struct line *line)
{
    const struct output_selection *selection = converter->selection;
    if (selection->list)
        return line->role.list && strcmp(line->role.list, selection->list) == 0;
    return selection->filter ? selection->filter(line) : !line->role.header_line;
}

static struct row row_for(const struct session *session, const struct line *line)
{
    static const enum style styles[] = {[LINE_STYLE_PLAIN] = STYLE_PLAIN,
                                        [LINE_STYLE_HEADING] = STYLE_HEADING,
                                        [LINE_STYLE_COLUMNS] = STYLE_COLUMNS,
                                        [LINE_STYLE_CUT] = STYLE_CUT,
                                        [LINE_STYLE_WARNING] = STYLE_WARNING};
    struct row row = {.style = styles[line->style], .leads_to = route_of_link(session, line->link)};
    if (line->role.list && line->link.kind == LINK_NODE &&
        session->inspection->reach.liveness[line->link.node] == LIVENESS_GARBAGE)
        row.style = STYLE_GARBAGE;
    return row;
}

static void take_warning(const struct composer *composer, const struct line *line)
{
    struct text text = {0};
    text_format(&text, "Warning: %s.", line->text);
    document_add_gap(composer->document);
    document_add_wrapped(composer->document, (struct row){.style = STYLE_WARNING}, text_string(&text),
                         composer->columns);
    text_deinit(&text);
}

static bool take(void *context, const struct line *line)
{
    struct converter *converter = context;
    const struct composer *composer = converter->composer;
    struct document *document = composer->document;
    bool after_table = converter->in_table, wanted = is_wanted(converter, line);
    const struct loop *last_loop = converter->last_loop;
    converter->in_table = wanted && line->role.list;
    converter->last_loop = line->role.loop;
    if (!wanted || (line->role.loop && line->role.loop == last_loop))
        return true;

    struct row row = row_for(composer->session, line);
    if (line->role.list && line->style == LINE_STYLE_COLUMNS)
        document_begin_table(document, converter->selection->command, line->role.list, line->text);
    else if (line->role.list)
        document_add_to_table(document, row, line->text);
    else if (line->role.omitted && after_table)
        document_last_section(document)->total += line->role.omitted;
    else if (line->role.omitted)
        document_format(document, (struct row){.leads_to.kind = ROUTE_MORE}, "... and %s more",
                        COUNT(line->role.omitted));
    else if (line->role.loop)
        draw_loop(document, composer->session, line->role.loop);
    else if (line->style == LINE_STYLE_WARNING)
        take_warning(composer, line);
    else if (line->length)
        document_add_wrapped(document, row, line->text, composer->columns);
    else
        document_add_gap(document);
    return !document->failed;
}

bool compose_command(const struct composer *composer, const struct output_selection *selection,
                     struct error *error)
{
    struct session *session = composer->session;
    struct converter converter = {.composer = composer, .selection = selection};
    struct sink sink = {.take = take, .context = &converter, .columns = SIZE_MAX, .measure = display_width};
    struct request request;
    bool done = route_request(session, composer->route, selection->command, selection->skip, selection->limit,
                              &request, error) &&
                session_execute(session, &request, sink, error);
    return done && (!composer->document->failed || FAIL_MEMORY(error));
}
