#include "ui/console.h"

#include "inspector/base/clock.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

enum { FIRST_METER_NS = 300 * NS_PER_MS, METER_INTERVAL_NS = 100 * NS_PER_MS };

bool is_terminal(int file)
{
    const char *type = getenv("TERM");
    return isatty(file) && type && strcmp(type, "dumb") != 0;
}

static void hide_meter(struct console *console)
{
    if (console->meter_shown)
        fputs("\r\033[K", stderr);
    console->meter_shown = false;
}

static bool show_progress(void *context, const char *phase, uint64_t done, uint64_t total)
{
    struct console *console = context;
    uint64_t now = console->metered ? clock_now_ns() : 0;
    if (!console->next_meter_ns)
        console->next_meter_ns = now + FIRST_METER_NS;
    if (now >= console->next_meter_ns) {
        if (total)
            fprintf(stderr, "\r%s: %d%%\033[K", phase, (int)((double)done * 100 / (double)total));
        else
            fprintf(stderr, "\r%s...\033[K", phase);
        console->meter_shown = true;
        console->next_meter_ns = now + METER_INTERVAL_NS;
    }
    return !console->interrupted;
}

void console_notice(const char *message)
{
    fflush(stdout);
    struct text escaped = {0};
    text_append_escaped(&escaped, message, strlen(message));
    fprintf(stderr, "unknot: %s\n", escaped.failed ? "out of memory" : text_string(&escaped));
    text_deinit(&escaped);
}

static void show_notice(void *context, const char *message)
{
    hide_meter(context);
    console_notice(message);
}

void console_init(struct console *console)
{
    const char *no_color = getenv("NO_COLOR");
    *console = (struct console){
        .results = stdout,
        .progress = {show_progress, console, show_notice},
        .styled = is_terminal(STDOUT_FILENO) && !(no_color && *no_color),
        .metered = is_terminal(STDERR_FILENO),
    };
}

static bool print_line(void *context, const struct line *line)
{
    static const char *const sgr_sequences[] = {
        [LINE_STYLE_HEADING] = "\033[1m", [LINE_STYLE_COLUMNS] = "\033[4m", [LINE_STYLE_CUT] = "\033[1;33m"};
    struct console *console = context;
    hide_meter(console);
    if (line->style == LINE_STYLE_WARNING) {
        if (fflush(console->results) != 0)
            console->write_error = errno;
        fprintf(stderr, "unknot: warning: %s\n", line->text);
        return true;
    }
    const char *sgr = console->styled && console->results == stdout ? sgr_sequences[line->style] : NULL;
    if (fputs(sgr ? sgr : "", console->results) < 0 ||
        fwrite(line->text, 1, line->length, console->results) != line->length ||
        fputs(sgr ? "\033[m\n" : "\n", console->results) < 0)
        console->write_error = errno;
    return !console->write_error && !console->interrupted;
}

struct sink console_sink(struct console *console)
{
    return (struct sink){.take = print_line, .context = console};
}

bool console_flush(struct console *console, struct error *error)
{
    hide_meter(console);
    console->next_meter_ns = 0;
    int cause = fflush(console->results) != 0 ? errno : console->write_error;
    console->write_error = 0;
    return !cause || FAIL(error, "cannot write the result: %s", strerror(cause));
}

int console_fail(const struct error *error)
{
    console_notice(error->message);
    return error->kind == ERROR_USAGE ? STATUS_USAGE : STATUS_FAILED;
}
