#include "ui/browser/transcript.h"

#include "ui/browser/loop_picture.h"
#include "ui/commands/parts.h"
#include "ui/output/width.h"

#include <string.h>

struct scribe {
    const struct transcript *transcript;
    const struct excerpt *excerpt;
    struct text headline;
    const struct loop *last_loop; /* of the line before */
    bool in_table;                /* likewise */
};

static bool append_line(void *context, const struct line *line)
{
    text_append(context, line->text);
    return true;
}

void append_headline(const struct inspection *inspection, struct text *text)
{
    struct report report = {.sink = {.take = append_line, .context = text}};
    say_headline(&report, inspection);
    report_deinit(&report);
}

static bool is_wanted(const struct scribe *scribe, const struct line *line)
{
    const struct excerpt *excerpt = scribe->excerpt;
    if (excerpt->list)
        return line->role.list && strcmp(line->role.list, excerpt->list) == 0;
    return (!excerpt->keeps || excerpt->keeps(line)) &&
           strcmp(line->text, text_string(&scribe->headline)) != 0;
}

static struct row row_for(const struct session *session, const struct line *line)
{
    static const enum look looks[] = {[STYLE_PLAIN] = LOOK_PLAIN,
                                      [STYLE_HEADING] = LOOK_HEADING,
                                      [STYLE_COLUMNS] = LOOK_COLUMNS,
                                      [STYLE_CUT] = LOOK_CUT,
                                      [STYLE_WARNING] = LOOK_WARNING};
    struct row row = {.look = looks[line->style], .leads_to = topic_of_link(session, line->link)};
    if (line->role.list && line->link.kind == LINK_NODE &&
        session->inspection->reach.liveness[line->link.node] == LIVENESS_GARBAGE)
        row.look = LOOK_GARBAGE;
    return row;
}

static void take_warning(const struct transcript *transcript, const struct line *line)
{
    struct text text = {0};
    text_format(&text, "Warning: %s.", line->text);
    sheet_add_gap(transcript->sheet);
    sheet_add_wrapped(transcript->sheet, (struct row){.look = LOOK_WARNING}, text_string(&text),
                      transcript->columns);
    text_deinit(&text);
}

static bool take(void *context, const struct line *line)
{
    struct scribe *scribe = context;
    const struct transcript *transcript = scribe->transcript;
    struct sheet *sheet = transcript->sheet;
    bool after_table = scribe->in_table, wanted = is_wanted(scribe, line);
    const struct loop *last_loop = scribe->last_loop;
    scribe->in_table = wanted && line->role.list;
    scribe->last_loop = line->role.loop;
    if (!wanted || (line->role.loop && line->role.loop == last_loop))
        return true;

    struct row row = row_for(transcript->session, line);
    if (line->role.list && line->style == STYLE_COLUMNS)
        sheet_begin_table(sheet, scribe->excerpt->command, line->role.list, line->text);
    else if (line->role.list)
        sheet_add_to_table(sheet, row, line->text);
    else if (line->role.omitted && after_table)
        sheet_last(sheet)->total += line->role.omitted;
    else if (line->role.omitted)
        sheet_format(sheet, (struct row){.leads_to.kind = TOPIC_MORE}, "... and %s more",
                     COUNT(line->role.omitted));
    else if (line->role.loop)
        draw_loop(sheet, transcript->session, line->role.loop);
    else if (line->style == STYLE_WARNING)
        take_warning(transcript, line);
    else if (line->length)
        sheet_add_wrapped(sheet, row, line->text, transcript->columns);
    else
        sheet_add_gap(sheet);
    return !sheet->failed;
}

bool transcribe(const struct transcript *transcript, const struct excerpt *excerpt, struct error *error)
{
    struct session *session = transcript->session;
    struct scribe scribe = {.transcript = transcript, .excerpt = excerpt};
    struct sink sink = {.take = take, .context = &scribe, .columns = SIZE_MAX, .measure = display_width};
    struct request request;
    append_headline(session->inspection, &scribe.headline);
    bool done = topic_request(session, transcript->topic, excerpt->command, excerpt->skip, excerpt->limit,
                              &request, error) &&
                session_execute(session, &request, sink, error);
    text_deinit(&scribe.headline);
    return done && (!transcript->sheet->failed || FAIL_MEMORY(error));
}
