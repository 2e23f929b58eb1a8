#include "ui/watch/view.h"

#include "inspector/base/clock.h"
#include "ui/console.h"
#include "ui/output/width.h"
#include "ui/terminal.h"
#include "ui/watch/trends.h"

#include <locale.h>
#include <unistd.h>

enum {
    SPARKLINE_CELLS = 20,
    LEVELS = 8,
    TRENDS_SHOWN = 12,
    PROCESSES_SHOWN = 8,
    NOTABLE_BYTES = 1000, /* a finding that is not steady is shown if it has varied by this much */
};

struct canvas {
    struct view *view;
    struct extent extent;
    struct text line;
};

bool view_is_possible(void)
{
    setlocale(LC_CTYPE, "");
    return is_terminal(STDOUT_FILENO);
}

void view_erase(struct view *view)
{
    if (view->lines)
        printf("\r\033[%dA\033[J", view->lines);
    fflush(stdout);
    view->lines = 0;
}

/* Cuts the line short of the last column, so that it never wraps. The screen's last row is the cursor's. */
static void put_line(struct canvas *canvas)
{
    int width = 0;
    if (canvas->view->lines + 1 < canvas->extent.rows) {
        for (const char *at = text_string(&canvas->line); *at;) {
            struct glyph glyph = glyph_at(at);
            if ((width += glyph.width) >= canvas->extent.columns)
                break;
            if (glyph.escaped)
                printf(GLYPH_ESCAPE_FORMAT, glyph.code_point);
            else
                fwrite(at, 1, glyph.length, stdout);
            at += glyph.length;
        }
        fputs("\033[K\n", stdout);
        canvas->view->lines++;
    }
    text_clear(&canvas->line);
}

static uint64_t range_of(const struct timeline *timeline, const uint64_t *amounts)
{
    uint64_t highest = 0;
    for (size_t i = 0; i < timeline->count; i++)
        highest = amounts[i] > highest ? amounts[i] : highest;
    return highest - series_floor(timeline, amounts, 0);
}

/* From the first capture to the last, and from the lowest amount to the highest. */
static void append_sparkline(struct text *text, const struct timeline *timeline, const uint64_t *amounts)
{
    static const char *const bars[LEVELS] = {"▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"};
    static const char *const plain[LEVELS] = {"_", ".", "-", ":", "=", "+", "*", "#"};
    uint64_t captures = timeline_captures(timeline),
             cells = captures < SPARKLINE_CELLS ? captures : SPARKLINE_CELLS;
    double lowest = (double)series_floor(timeline, amounts, 0), range = (double)range_of(timeline, amounts);
    for (uint64_t cell = 0; cell < cells; cell++) {
        double capture = cell ? (double)(cell * (captures - 1)) / (double)(cells - 1) : 0;
        size_t level =
            range > 0 ? (size_t)((series_at(timeline, amounts, capture) - lowest) / range * (LEVELS - 0.5))
                      : 0;
        text_append(text, (locale_is_utf8() ? bars : plain)[level]);
    }
    text_format(text, "%*s", (int)(SPARKLINE_CELLS - cells), "");
}

static void put_series(struct canvas *canvas, const struct timeline *timeline, const uint64_t *amounts,
                       const char *label)
{
    uint64_t latest = amounts[timeline->count - 1];
    append_sparkline(&canvas->line, timeline, amounts);
    text_format(&canvas->line, " %9s  %s", change_figure((int64_t)(latest - amounts[0]), true).text, label);
    put_line(canvas);
}

static void put_resident(struct canvas *canvas, const struct watched *process)
{
    const struct history *history = &process->history;
    struct text label = {0};
    text_format(&label, "pid %d, %s resident%s", process->pid, BYTES(watched_resident_bytes(process)),
                process->has_ended         ? ", ended"
                : process->growth.findings ? ", growing"
                                           : "");
    put_series(canvas, &history->timeline, history->resident, text_string(&label));
    text_deinit(&label);
}

static void put_judgement(struct canvas *canvas, const struct watched *process)
{
    struct text judgement = {0};
    append_judgement(&judgement, process);
    struct wrapper wrapper = {.rest = text_string(&judgement), .columns = (size_t)canvas->extent.columns - 1};
    while (wrapper_next(&wrapper, &canvas->line))
        put_line(canvas);
    text_deinit(&judgement);
}

static void put_trends(struct canvas *canvas, const struct watched *process)
{
    const struct timeline *timeline = &process->history.timeline;
    size_t shown = 0;
    for (size_t i = 0; i < process->trends.count && shown < TRENDS_SHOWN; i++) {
        const struct trend *trend = &process->trends.items[i];
        if (!trend->is_steady && range_of(timeline, trend->bytes) < NOTABLE_BYTES)
            continue;
        if (!trend->is_steady && shown == process->growth.findings) {
            put_line(canvas);
            text_append(&canvas->line, watched_is_judged(process) ? "Not steady:" : "So far:");
            put_line(canvas);
        }
        shown++;
        put_series(canvas, timeline, trend->bytes, trend->finding->what);
        if (trend->is_steady && trend->finding->sites.count) {
            text_format(&canvas->line, "    %s at %s",
                        trend->finding->sites.guessed ? "Perhaps written" : "Written",
                        trend->finding->sites.places[0]);
            put_line(canvas);
        }
    }
}

void view_draw(struct view *view, const struct watcher *watcher)
{
    struct canvas canvas = {view, terminal_extent(), {0}};
    const struct watched *first = NULL;
    if (view->lines)
        printf("\r\033[%dA", view->lines);
    view->lines = 0;
    text_format(&canvas.line, "Watched for %s. Ctrl-C gives the verdict.",
                period_figure((double)(clock_now_ns() - watcher->started_ns) / NS_PER_SECOND).text);
    put_line(&canvas);
    for (size_t i = 0, shown = 0; i < watcher->processes.count && shown < PROCESSES_SHOWN; i++) {
        const struct watched *process = watcher->processes.items[i];
        if (!process->runtime || (process->has_ended && !process->growth.findings))
            continue;
        first = shown++ ? first : process;
        put_resident(&canvas, process);
    }
    if (first) {
        put_line(&canvas);
        if (watcher->captured > 1) {
            text_format(&canvas.line, "Pid %d:", first->pid);
            put_line(&canvas);
        }
        put_judgement(&canvas, first);
        put_trends(&canvas, first);
    }
    fputs("\033[J", stdout);
    fflush(stdout);
    text_deinit(&canvas.line);
}
