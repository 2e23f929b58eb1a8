#include "ui/commands/findings.h"

#include <string.h>

enum {
    TEXT_FINDINGS = 12,
    /* After the first ALWAYS_SHOWN findings, those under 1/SMALLEST_PARTS of the whole are hidden as noise.
     */
    ALWAYS_SHOWN = 5,
    SMALLEST_PARTS = 500,
    REMEDY_PARTS = 8, /* a finding with 1/REMEDY_PARTS of the whole is shown with its remedy */
    AMOUNT_WIDTH = sizeof "+999.9 MB" - 1,
    DETAIL_INDENT = sizeof "12. " - 1 + AMOUNT_WIDTH + 2,
};

void json_finding(struct report *report, const struct finding *finding, bool shows_change)
{
    json_string(report, "kind", finding_kind_name(finding->kind));
    json_string(report, "what", finding->what);
    json_count(report, "bytes", finding->bytes);
    json_count(report, "malloc_bytes", finding->malloc_bytes);
    json_count(report, "count", finding->count);
    if (shows_change) {
        json_change(report, "bytes_change", finding_change(finding));
        json_change(report, "count_change", (int64_t)(finding->count - finding->count_before));
    }
    json_string(report, "where", finding->where);
    json_string(report, "path", finding->path);
    json_written_at(report, &finding->sites);
    json_string(report, "remedy", finding->remedy);
}

/* Where the clause of `what` ends that starts with the count, or null. */
static const char *end_of_count(const struct finding *finding)
{
    struct figure count = count_figure(finding->count);
    size_t length = strlen(count.text);
    for (const char *at = finding->what; (at = strstr(at, count.text)); at++) {
        if ((at == finding->what || at[-1] == ' ') && at[length] == ' ') {
            const char *comma = strstr(at, ", ");
            return comma ? comma : at + strlen(at);
        }
    }
    return NULL;
}

void append_finding_change(struct text *text, const struct finding *finding)
{
    const char *end =
        finding->bytes && finding->count != finding->count_before ? end_of_count(finding) : NULL;
    if (!end) {
        text_format(text, "%s%s", finding->what, finding->bytes ? "" : ": gone");
        return;
    }
    text_append_bytes(text, finding->what, (size_t)(end - finding->what));
    text_format(text, " (%s)%s", change_figure((int64_t)(finding->count - finding->count_before), false).text,
                end);
}

void say_finding_details(struct report *report, int indent, const struct finding *finding, bool with_remedy)
{
    /* The line that writes says more than the place of a declaration, but it does not replace a path. */
    bool where_is_path =
        finding->kind == FINDING_HOLDER && finding->path && !strstr(finding->what, finding->path);
    if (finding->where && !strstr(finding->what, finding->where) && (where_is_path || !finding->sites.count))
        say(report, "%*sWhere: %s", indent, "", finding->where);
    say_written_at(report, indent, &finding->sites);
    if (with_remedy)
        say_wrapped(report, indent, finding->remedy);
}

static void say_finding(struct report *report, const struct finding *finding, uint64_t number, bool is_major,
                        const struct finding_list_style *style)
{
    struct text what = {0};
    if (style->shows_change)
        append_finding_change(&what, finding);
    else
        text_append(&what, finding->what);
    if (style->linked)
        report_link(report, link_to_node(style->linked, finding->node));
    report->role.is_finding = true;
    say_as(report, is_major ? LINE_STYLE_HEADING : LINE_STYLE_PLAIN, "%2s. %*s  %s", COUNT(number),
           AMOUNT_WIDTH,
           style->shows_change ? change_figure(finding_change(finding), true).text : BYTES(finding->bytes),
           text_string(&what));
    report->role.is_finding = false;
    report->line.failed |= what.failed;
    text_deinit(&what);
    if (finding_change(finding) > 0)
        say_finding_details(report, DETAIL_INDENT, finding, is_major);
}

static uint64_t total_growth(const struct findings *findings)
{
    uint64_t total = 0;
    for (size_t i = 0; i < findings->list.count && finding_change(&findings->list.items[i]) > 0; i++)
        total += (uint64_t)finding_change(&findings->list.items[i]);
    return total;
}

static uint64_t rows_worth_showing(const struct findings *findings, uint64_t total)
{
    uint64_t count = 0;
    while (count < findings->list.count && count < TEXT_FINDINGS &&
           finding_change(&findings->list.items[count]) > (int64_t)(count ? total / SMALLEST_PARTS : 0))
        count++;
    return count;
}

/* What shrank comes last in the list, so the largest is named even if the list is cut short. */
static void say_largest_drop(struct report *report, const struct findings *findings, uint64_t total)
{
    const struct finding *last = &findings->list.items[findings->list.count - 1];
    struct text what = {0};
    if (finding_change(last) >= -(int64_t)(total / REMEDY_PARTS))
        return;
    append_finding_change(&what, last);
    say(report, "The largest drop is %s: %s", change_figure(finding_change(last), true).text,
        text_string(&what));
    text_deinit(&what);
}

void report_findings(struct report *report, const struct request *request, const struct findings *findings,
                     const struct finding_list_style *style)
{
    uint64_t total = total_growth(findings);
    struct window window = window_for_format(request, rows_worth_showing(findings, total));
    bool shows_last = false;
    json_array(report, style->key);
    for (size_t i = 0; i < findings->list.count && !report->stopped; i++) {
        const struct finding *finding = &findings->list.items[i];
        if (!finding_change(finding) || !(shows_last = window_admits(&window)))
            continue;
        json_object(report, NULL);
        json_finding(report, finding, style->shows_change);
        json_end(report);
        if (!report->json)
            say_finding(report, finding, window.seen,
                        !i || finding_change(finding) > (int64_t)(total / REMEDY_PARTS), style);
    }
    json_end(report);
    say_omitted_rows(report, &window, "finding");
    if (!shows_last && findings->list.count)
        say_largest_drop(report, findings, total);
}
