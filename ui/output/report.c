#include "ui/output/report.h"

#include <string.h>

bool report_deinit(struct report *report)
{
    bool whole = !report->line.failed && !report->escaped.failed;
    text_deinit(&report->line);
    text_deinit(&report->escaped);
    return whole;
}

static void send(struct report *report, struct text *text, enum line_style style)
{
    struct line line = {text_string(text), text->length, style, report->link, report->role};
    report->stopped = report->stopped || !report->sink.take(report->sink.context, &line);
    report->link.kind = LINK_NONE;
    text_clear(text);
}

void report_send(struct report *report, enum line_style style)
{
    send(report, &report->line, style);
}

__attribute__((format(printf, 3, 0))) static void say_list(struct report *report, enum line_style style,
                                                           const char *format, va_list arguments)
{
    if (report->json)
        return;
    text_vformat(&report->line, format, arguments);
    text_clear(&report->escaped);
    text_append_escaped(&report->escaped, text_string(&report->line), report->line.length);
    text_clear(&report->line);
    send(report, &report->escaped, style);
}

void say(struct report *report, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    say_list(report, LINE_STYLE_PLAIN, format, arguments);
    va_end(arguments);
}

void say_as(struct report *report, enum line_style style, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    say_list(report, style, format, arguments);
    va_end(arguments);
}

void say_blank_line(struct report *report)
{
    say(report, "%s", "");
}

void say_wrapped(struct report *report, int indent, const char *sentences)
{
    size_t columns = report->sink.columns ? report->sink.columns : SINK_COLUMNS;
    size_t room = columns > (size_t)indent ? columns - (size_t)indent : 1;
    while (sentences && *sentences && !report->json) {
        size_t length = strcspn(sentences, "\n");
        if (length > room) {
            const char *space = memrchr(sentences, ' ', room + 1);
            length = space ? (size_t)(space - sentences) : strcspn(sentences, " \n");
        }
        say(report, "%*s%.*s", length ? indent : 0, "", (int)length, sentences);
        sentences += length + (sentences[length] != '\0');
    }
}

void report_link(struct report *report, struct link link)
{
    if (!report->json)
        report->link = link;
}

void report_warning(struct report *report, const char *warning)
{
    text_clear(&report->escaped);
    text_append_escaped(&report->escaped, warning, strlen(warning));
    struct line line = {
        .text = text_string(&report->escaped), .length = report->escaped.length, .style = LINE_STYLE_WARNING};
    report->sink.take(report->sink.context, &line);
}
