#include "ui/shell/pager.h"

#include "ui/output/width.h"
#include "ui/terminal.h"

#include <poll.h>
#include <string.h>
#include <termios.h>
#include <unistd.h>

#define MORE_PROMPT "-- more: Space a page, Enter a line, a all, q stop --"

enum { ESCAPE = 27, END_OF_INPUT = 4, SEQUENCE_MS = 25 };
enum answer { ANSWER_NONE, ANSWER_PAGE, ANSWER_LINE, ANSWER_ALL, ANSWER_STOP };

static int read_byte(void)
{
    unsigned char byte;
    return read(STDIN_FILENO, &byte, 1) == 1 ? byte : END_OF_INPUT;
}

/* Reads an escape sequence one byte at a time, so that a command typed ahead is left for the prompt. */
static enum answer read_sequence(void)
{
    char sequence[16] = "";
    struct pollfd keys = {.fd = STDIN_FILENO, .events = POLLIN};
    for (size_t length = 0; length + 1 < sizeof sequence && poll(&keys, 1, SEQUENCE_MS) > 0; length++) {
        sequence[length] = (char)read_byte();
        if (length && sequence[length] >= '@')
            break;
    }
    if (!*sequence)
        return ANSWER_STOP;
    return strcmp(sequence + 1, "B") == 0    ? ANSWER_LINE
           : strcmp(sequence + 1, "6~") == 0 ? ANSWER_PAGE
                                             : ANSWER_NONE;
}

static enum answer read_answer(void)
{
    switch (read_byte()) {
    case ' ':
    case 'f':
        return ANSWER_PAGE;
    case '\n':
    case '\r':
    case 'j':
        return ANSWER_LINE;
    case 'a':
    case 'G':
        return ANSWER_ALL;
    case 'q':
    case 'Q':
    case END_OF_INPUT:
        return ANSWER_STOP;
    case ESCAPE:
        return read_sequence();
    default:
        return ANSWER_NONE;
    }
}

static enum answer ask(const struct console *console)
{
    enum answer answer = ANSWER_NONE;
    terminal_acquire(STDOUT_FILENO, "\n");
    while (answer == ANSWER_NONE) {
        struct termios modes;
        tcgetattr(STDIN_FILENO, &modes);
        modes.c_lflag &= ~(tcflag_t)(ICANON | ECHO);
        modes.c_cc[VMIN] = 1;
        modes.c_cc[VTIME] = 0;
        tcsetattr(STDIN_FILENO, TCSADRAIN, &modes);

        int room = terminal_extent().columns - 1,
            width = room < (int)strlen(MORE_PROMPT) ? room : (int)strlen(MORE_PROMPT);
        printf(console->styled ? "\033[7m%.*s\033[m" : "%.*s", width, MORE_PROMPT);
        fflush(stdout);
        enum terminal_event event = terminal_wait(-1, -1);
        printf("\r%*s\r", width, "");
        fflush(stdout);
        if (event == TERMINAL_KEY)
            answer = read_answer();
        else if (event == TERMINAL_SUSPEND)
            terminal_suspend(NULL);
        else if (event == TERMINAL_INTERRUPT || event == TERMINAL_HANGUP)
            answer = ANSWER_STOP;
    }
    terminal_release();
    return answer;
}

static void wait_for_room(struct pager *pager, const struct line *line)
{
    struct extent extent = terminal_extent();
    size_t width = display_width(line->text), columns = (size_t)extent.columns;
    size_t rows = width ? (width + columns - 1) / columns : 1;
    if (pager->rows && pager->rows + rows >= (size_t)extent.rows) {
        enum answer answer = ask(pager->console);
        pager->rows = answer == ANSWER_PAGE ? 0 : pager->rows;
        pager->disabled = answer == ANSWER_ALL;
        pager->stopped = answer == ANSWER_STOP;
    }
    pager->rows += rows;
}

bool pager_put(struct pager *pager, const struct line *line)
{
    struct sink console = console_sink(pager->console);
    if (line->style == LINE_STYLE_WARNING)
        return console.take(console.context, line);
    if (!pager->disabled && !pager->stopped && !pager->console->interrupted)
        wait_for_room(pager, line);
    pager->stopped = pager->stopped || pager->console->interrupted || !console.take(console.context, line);
    return !pager->stopped;
}
