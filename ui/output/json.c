#include "ui/output/json.h"

#include "inspector/base/clock.h"

#include <inttypes.h>
#include <string.h>

/* Members deeper than this share their parent's line. */
enum { DEEPEST_BREAK = 2 };

static uint64_t bit(uint32_t depth)
{
    return UINT64_C(1) << depth;
}

static bool breaks_lines(const struct report *report)
{
    return !report->one_line &&
           (report->depth == 1 || (report->depth == DEEPEST_BREAK && report->arrays & bit(report->depth)));
}

static void new_line(struct report *report, uint32_t depth)
{
    report_send(report, LINE_STYLE_PLAIN);
    text_append_bytes(&report->line, "    ", 2 * (size_t)depth);
}

/* Writes the separator and the key. In a text report, writes nothing and returns false. */
static bool begin_member(struct report *report, const char *key)
{
    if (!report->json)
        return false;
    bool follows = report->depth && report->populated & bit(report->depth);
    report->populated |= bit(report->depth);
    if (follows)
        text_append(&report->line, breaks_lines(report) ? "," : ", ");
    if (breaks_lines(report))
        new_line(report, report->depth);
    if (key) {
        text_append(&report->line, "\"");
        text_append(&report->line, key);
        text_append(&report->line, "\": ");
    }
    return true;
}

static void begin_bracket(struct report *report, const char *key, bool array)
{
    if (!begin_member(report, key))
        return;
    text_append(&report->line, array ? "[" : "{");
    uint64_t level = bit(++report->depth);
    report->populated &= ~level;
    report->arrays = array ? report->arrays | level : report->arrays & ~level;
}

void json_object(struct report *report, const char *key)
{
    begin_bracket(report, key, false);
}

void json_array(struct report *report, const char *key)
{
    begin_bracket(report, key, true);
}

void json_end(struct report *report)
{
    if (!report->json)
        return;
    if (breaks_lines(report) && report->populated & bit(report->depth))
        new_line(report, report->depth - 1);
    text_append(&report->line, report->arrays & bit(report->depth) ? "]" : "}");
    if (!--report->depth)
        report_send(report, LINE_STYLE_PLAIN);
}

void json_quote(struct text *out, const char *string)
{
    size_t plain = 0;
    while (string[plain] >= ' ' && string[plain] <= '~' && string[plain] != '"' && string[plain] != '\\')
        plain++;
    text_append(out, "\"");
    text_append_bytes(out, string, plain);

    struct text rest = {0};
    text_append_escaped(&rest, string + plain, strlen(string + plain));
    for (const char *at = text_string(&rest); *at;) {
        size_t length = strcspn(at + 1, "\"\\") + 1;
        if (*at == '"' || *at == '\\')
            text_append(out, "\\");
        text_append_bytes(out, at, length);
        at += length;
    }
    out->failed |= rest.failed;
    text_deinit(&rest);
    text_append(out, "\"");
}

void json_string(struct report *report, const char *key, const char *string)
{
    if (!string)
        json_null(report, key);
    else if (begin_member(report, key))
        json_quote(&report->line, string);
}

void json_count(struct report *report, const char *key, uint64_t count)
{
    if (begin_member(report, key))
        text_append_count(&report->line, count);
}

void json_change(struct report *report, const char *key, int64_t change)
{
    if (begin_member(report, key))
        text_format(&report->line, "%" PRId64, change);
}

/* Formatted with integers, so that the locale cannot change the decimal point. */
void json_milliseconds(struct report *report, const char *key, uint64_t nanoseconds)
{
    if (begin_member(report, key))
        text_format(&report->line, "%" PRIu64 ".%03" PRIu64, nanoseconds / NS_PER_MS,
                    nanoseconds % NS_PER_MS / NS_PER_US);
}

void json_flag(struct report *report, const char *key, bool flag)
{
    if (begin_member(report, key))
        text_append(&report->line, flag ? "true" : "false");
}

void json_address(struct report *report, const char *key, address_t address)
{
    if (begin_member(report, key))
        text_format(&report->line, "\"0x%" PRIx64 "\"", address.raw);
}

void json_null(struct report *report, const char *key)
{
    if (begin_member(report, key))
        text_append(&report->line, "null");
}

void json_strings(struct report *report, const char *key, const char *const *items, size_t count)
{
    json_array(report, key);
    for (size_t i = 0; i < count; i++)
        json_string(report, NULL, items[i]);
    json_end(report);
}
