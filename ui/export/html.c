/* One page that needs no other file. Its text is that of the reports, and its script draws the treemap from
 * the list of findings, so all text from the heap passes through put_text. */
#include "ui/export/export.h"

#include "ui/commands/advice.h"
#include "ui/commands/findings.h"

#include <inttypes.h>

/* CMake makes these from the files in page/. */
extern const unsigned char page_css[], treemap_js[];

enum { UNWRAPPED_COLUMNS = 1 << 20 };

struct page {
    FILE *stream;
    struct inspection *inspection;
    struct report report;         /* each of its lines becomes a paragraph */
    const struct loop *last_loop; /* a loop can take several lines of text, but is drawn once */
};

/* Safe both between tags and in a quoted attribute. */
static void put_text(FILE *stream, const char *text)
{
    for (; *text; text++) {
        if (*text == '&' || *text == '<' || *text == '>' || *text == '"' || *text == '\'')
            fprintf(stream, "&#%d;", *text);
        else
            fputc(*text, stream);
    }
}

static void put_element(FILE *stream, const char *tag, const char *class, const char *text)
{
    fprintf(stream, "<%s class=\"%s\">", tag, class);
    put_text(stream, text);
    fprintf(stream, "</%s>", tag);
}

static void draw_loop(const struct page *page, const struct loop *loop)
{
    const struct node_type *types = page->inspection->heap.graph.types.items;
    fputs("<div class=\"loop\">", page->stream);
    for (size_t i = 0; i < loop->hops.count; i++) {
        const struct hop *hop = &loop->hops.items[i];
        bool follows_gap = i && loop->shortened && i + 1 == loop->hops.count;
        if (follows_gap)
            fputs("<small>...</small>", page->stream);
        if (!i || follows_gap)
            put_element(page->stream, "span", "class", types[hop->from].name);
        put_element(page->stream, "span", hop->cut ? "edge cut" : "edge", hop->via);
        put_element(page->stream, "span", "class", types[hop->to].name);
    }
    if (loop->length > loop->hops.count)
        fprintf(page->stream, "<small>%s in all</small>", NOUN(loop->length, "step"));
    fputs("</div>\n", page->stream);
}

static bool put_line(void *context, const struct line *line)
{
    static const char *const classes[] = {
        [LINE_STYLE_PLAIN] = "plain", [LINE_STYLE_HEADING] = "heading", [LINE_STYLE_COLUMNS] = "heading",
        [LINE_STYLE_CUT] = "cut",     [LINE_STYLE_WARNING] = "warning",
    };
    struct page *page = context;
    if (!line->role.loop) {
        put_element(page->stream, "p", classes[line->style], line->text);
        fputc('\n', page->stream);
    } else if (line->role.loop != page->last_loop) {
        draw_loop(page, line->role.loop);
    }
    page->last_loop = line->role.loop;
    return true;
}

static const char *kind_meaning(enum finding_kind kind)
{
    static const char *const meanings[] = {
        [FINDING_HOLDER] = "Live values",
        [FINDING_GARBAGE] = "Garbage cycles",
        [FINDING_SUSPECTED] = "Suspected cycles",
        [FINDING_ORPHANED] = "Values that nothing points to",
        [FINDING_ENGINE] = "The runtime's own",
        [FINDING_MALLOC] = "C memory that no value owns",
        [FINDING_UNUSED] = "Unused, but not given back",
    };
    return meanings[kind];
}

static void put_finding(struct page *page, const struct finding *finding, uint64_t groups_drawn)
{
    const char *kind = finding_kind_name(finding->kind);
    fprintf(page->stream, "<li data-kind=\"%s\" data-bytes=\"%" PRIu64 "\" data-meaning=\"%s\" data-what=\"",
            kind, finding->bytes, kind_meaning(finding->kind));
    put_text(page->stream, finding->what);
    fputs("\">\n", page->stream);
    say_as(&page->report, LINE_STYLE_HEADING, "%s: %s", BYTES(finding->bytes), finding->what);
    say_finding_details(&page->report, 0, finding, true);
    if (finding->group != NO_GROUP && finding->group < groups_drawn)
        fprintf(page->stream, "<a href=\"#%s-%" PRIu32 "\">See the loop and its cuts</a>\n", kind,
                finding->group + 1);
    fputs("</li>\n", page->stream);
}

static bool put_groups(struct page *page, enum liveness liveness, const char *title, struct drawing *drawing,
                       struct error *error)
{
    const struct cut_advice *cut_advice = inspection_cut_advice(page->inspection, liveness, error);
    if (!cut_advice)
        return false;
    const char *name = name_of_liveness(liveness);
    uint32_t count = (uint32_t)(cut_advice->count < drawing->limit ? cut_advice->count : drawing->limit);
    drawing->drawn += count;
    drawing->left_out += cut_advice->count - count;
    if (cut_advice->count)
        fprintf(page->stream, "<h2>%s</h2>\n", title);
    for (uint32_t i = 0; i < count; i++) {
        fprintf(page->stream, "<div class=\"group\" id=\"%s-%" PRIu32 "\" data-kind=\"%s\">\n", name, i + 1,
                name);
        report_group(&page->report, NULL, page->inspection, liveness, i);
        fputs("</div>\n", page->stream);
    }
    if (count < cut_advice->count)
        say(&page->report, "... and %s.", NOUN(cut_advice->count - count, "smaller group"));
    return true;
}

static void put_head(struct page *page)
{
    const struct heap *heap = &page->inspection->heap;
    int pid = image_pid(page->inspection->image);
    fprintf(page->stream,
            "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n"
            "<meta http-equiv=\"Content-Security-Policy\" "
            "content=\"default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'\">\n"
            "<meta name=\"viewport\" content=\"width=device-width\">\n"
            "<title>The memory of process %d</title>\n<style>\n%s</style>\n"
            "<h1>The memory of process %d</h1>\n<header>\n",
            pid, (const char *)page_css, pid);
    say_headline(&page->report, page->inspection);
    for (size_t i = 0; i < heap->warnings.count; i++)
        say_as(&page->report, LINE_STYLE_WARNING, "Warning: %s", heap->warnings.items[i]);
    fputs("</header>\n<nav id=\"trail\"></nav>\n<div id=\"treemap\"></div>\n<div id=\"selection\"></div>\n",
          page->stream);
}

bool export_html(struct inspection *inspection, struct drawing *drawing, FILE *stream, struct error *error)
{
    const struct findings *findings = inspection_findings(inspection, error);
    if (!findings)
        return false;
    struct page page = {.stream = stream, .inspection = inspection};
    page.report.sink = (struct sink){.take = put_line, .context = &page, .columns = UNWRAPPED_COLUMNS};
    put_head(&page);
    bool written = put_groups(&page, LIVENESS_GARBAGE, "Garbage cycles", drawing, error) &&
                   put_groups(&page, LIVENESS_SUSPECTED, "Suspected cycles", drawing, error) &&
                   (!drawing->live ||
                    put_groups(&page, LIVENESS_LIVE, "Cycles that are still reachable", drawing, error));
    fputs("<h2>All findings, largest first</h2>\n<ol id=\"findings\">\n", stream);
    for (size_t i = 0; i < findings->list.count; i++) {
        if (findings->list.items[i].bytes)
            put_finding(&page, &findings->list.items[i], drawing->limit);
    }
    fprintf(stream, "</ol>\n<script>\n%s</script>\n</html>\n", (const char *)treemap_js);
    bool whole = report_deinit(&page.report);
    return written && (whole || FAIL_MEMORY(error));
}
