#include "ui/browser/screen.h"

#include "ui/output/width.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <curses.h>
#include <term.h>
/* term.h makes a macro of every capability's name. */
#undef columns

enum { ESCAPE_DELAY_MS = 25, DELETE = 127, NO_COLOUR = -1 };

static struct {
    SCREEN *curses;
    TERMINAL *previous_terminfo; /* the terminfo entry in use before ours, which is readline's */
    bool coloured;
} screen;

static const struct {
    short colour;
    attr_t with_colour, without;
} styles[STYLE_COUNT] = {
    [STYLE_PLAIN] = {NO_COLOUR, A_NORMAL, A_NORMAL},
    [STYLE_HEADING] = {NO_COLOUR, A_BOLD, A_BOLD},
    [STYLE_COLUMNS] = {NO_COLOUR, A_UNDERLINE, A_UNDERLINE},
    [STYLE_CUT] = {COLOR_YELLOW, A_BOLD, A_BOLD},
    [STYLE_WARNING] = {COLOR_MAGENTA, A_BOLD, A_BOLD},
    [STYLE_LIVE] = {COLOR_GREEN, A_NORMAL, A_NORMAL},
    [STYLE_GARBAGE] = {COLOR_RED, A_NORMAL, A_NORMAL},
    [STYLE_PINNED] = {COLOR_YELLOW, A_BOLD, A_BOLD},
    [STYLE_FRAME] = {NO_COLOUR, A_DIM, A_NORMAL},
    [STYLE_KEY] = {COLOR_CYAN, A_BOLD, A_BOLD},
    [STYLE_SELECTED] = {COLOR_CYAN, A_REVERSE, A_REVERSE},
    [STYLE_MATCH] = {COLOR_YELLOW, A_REVERSE, A_BOLD | A_UNDERLINE},
};

/* A container may have no terminfo at all. Nearly every terminal understands what "screen" sends. */
static void fall_back_without_terminfo(const char *type)
{
    int status;
    TERMINAL *before = set_curterm(NULL);
    bool has_database =
        setupterm(type, STDOUT_FILENO, &status) == OK || setupterm("dumb", STDOUT_FILENO, &status) == OK;
    if (cur_term)
        del_curterm(cur_term);
    set_curterm(before);
    if (!has_database && sizeof SCREEN_TERMINFO > 1 && strcmp(type, "dumb") != 0 &&
        setenv("TERMINFO", SCREEN_TERMINFO, true) == 0)
        setenv("TERM", "screen", true);
}

bool screen_check(struct error *error)
{
    const char *type = getenv("TERM");
    if (!isatty(STDIN_FILENO) || !isatty(STDOUT_FILENO))
        return FAIL(
            error,
            "the browser needs a terminal, and standard %s is none; use `ssh -t` or `docker exec -it`, or a "
            "command such as `cycles`",
            isatty(STDIN_FILENO) ? "output" : "input");
    if (!type || !*type)
        return FAIL(error, "the browser needs to know the terminal's type; set TERM, to xterm for example");

    fall_back_without_terminfo(type);
    type = getenv("TERM");
    TERMINAL *before = set_curterm(NULL);
    int status;
    bool known = setupterm(type, STDOUT_FILENO, &status) == OK;
    bool able = known && tigetstr("cup");
    if (cur_term)
        del_curterm(cur_term);
    set_curterm(before);
    if (!known)
        return FAIL(
            error,
            "this system does not know the terminal type '%s'; set TERM=xterm, or install its terminfo",
            type);
    return able ||
           FAIL(error,
                "a terminal of type '%s' cannot move its cursor; set TERM=xterm, or use `unknot shell`",
                type);
}

/* Appends a terminfo string without its padding delays, such as $<2>, which only tputs understands. */
static void append_capability(struct text *text, const char *name)
{
    const char *at = tigetstr(name);
    for (const char *delay; at && (delay = strstr(at, "$<")) && strchr(delay, '>');
         at = strchr(delay, '>') + 1)
        text_append_bytes(text, at, (size_t)(delay - at));
    text_append(text, at ? at : "");
}

static void acquire_terminal(void)
{
    static const char *const reset_capabilities[] = {"sgr0", "cnorm", "rmkx", "smam"};
    struct text reset_sequence = {0};
    int status;
    screen.previous_terminfo = set_curterm(NULL);
    if (setupterm(NULL, STDOUT_FILENO, &status) == OK) {
        for (size_t i = 0; i < sizeof reset_capabilities / sizeof *reset_capabilities; i++)
            append_capability(&reset_sequence, reset_capabilities[i]);
        append_capability(&reset_sequence, tigetstr("rmcup") ? "rmcup" : "clear");
        del_curterm(cur_term);
    }
    /* This must precede newterm: ncurses installs no signal handler where it finds one already set. */
    terminal_acquire(STDOUT_FILENO, text_string(&reset_sequence));
    text_deinit(&reset_sequence);
}

/* Terminals often send other sequences for these keys than their terminfo entries say. */
static void define_usual_keys(void)
{
    static const struct {
        const char *sequence;
        int key;
    } keys[] = {{"\033[H", KEY_HOME}, {"\033OH", KEY_HOME}, {"\033[1~", KEY_HOME},  {"\033[F", KEY_END},
                {"\033OF", KEY_END},  {"\033[4~", KEY_END}, {"\033[5~", KEY_PPAGE}, {"\033[6~", KEY_NPAGE},
                {"\033[A", KEY_UP},   {"\033[B", KEY_DOWN}, {"\033[C", KEY_RIGHT},  {"\033[D", KEY_LEFT},
                {"\033[Z", KEY_BTAB}};
    for (size_t i = 0; i < sizeof keys / sizeof *keys; i++) {
        if (!key_defined(keys[i].sequence))
            define_key(keys[i].sequence, keys[i].key);
    }
}

bool screen_open(struct error *error)
{
    acquire_terminal();
    screen.curses = newterm(NULL, stdout, stdin);
    if (!screen.curses) {
        set_curterm(screen.previous_terminfo);
        terminal_release();
        return FAIL(error, "ncurses cannot start on this terminal; use `unknot shell`");
    }
    cbreak();
    noecho();
    nonl();
    noqiflush();
    keypad(stdscr, TRUE);
    nodelay(stdscr, TRUE);
    typeahead(-1);
    set_escdelay(ESCAPE_DELAY_MS);
    define_usual_keys();

    const char *no_color = getenv("NO_COLOR");
    screen.coloured =
        !(no_color && *no_color) && has_colors() && start_color() == OK && use_default_colors() == OK;
    for (int style = 1; screen.coloured && style < STYLE_COUNT; style++)
        init_pair((short)style, styles[style].colour, NO_COLOUR);
    screen_reset();
    return true;
}

/* Without an alternate screen, the browser's last frame would stay under the shell's prompt, so erase it. */
static void leave_screen(void)
{
    if (!tigetstr("rmcup")) {
        erase();
        refresh();
    }
    endwin();
}

void screen_close(void)
{
    leave_screen();
    delscreen(screen.curses);
    set_curterm(screen.previous_terminfo);
    terminal_release();
}

void screen_suspend(void)
{
    terminal_suspend(leave_screen);
    reset_prog_mode();
    screen_reset();
}

void screen_reset(void)
{
    struct extent extent = terminal_extent();
    resize_term(extent.rows, extent.columns);
    clearok(curscr, TRUE);
}

struct extent screen_extent(void)
{
    return (struct extent){getmaxy(stdscr), getmaxx(stdscr)};
}

bool screen_has_colour(void)
{
    return screen.coloured;
}

/* Consumes an unknown escape sequence, so that its bytes are not taken for commands. A lone Escape is a
 * key. */
static int read_escape(void)
{
    int next = getch();
    if (next != '[' && next != 'O') {
        if (next != ERR)
            ungetch(next);
        return PRESSED_ESCAPE;
    }
    while ((next = getch()) != ERR && next < '@')
        continue;
    return PRESSED_OTHER;
}

int screen_key(void)
{
    static const int keys[][2] = {
        {ERR, NO_KEY},
        {'\r', PRESSED_ENTER},
        {'\n', PRESSED_ENTER},
        {KEY_ENTER, PRESSED_ENTER},
        {KEY_BACKSPACE, PRESSED_BACKSPACE},
        {DELETE, PRESSED_BACKSPACE},
        {'\b', PRESSED_BACKSPACE},
        {KEY_BTAB, PRESSED_BACK_TAB},
        {KEY_UP, PRESSED_UP},
        {KEY_DOWN, PRESSED_DOWN},
        {KEY_LEFT, PRESSED_LEFT},
        {KEY_RIGHT, PRESSED_RIGHT},
        {KEY_PPAGE, PRESSED_PAGE_UP},
        {KEY_NPAGE, PRESSED_PAGE_DOWN},
        {KEY_HOME, PRESSED_HOME},
        {KEY_END, PRESSED_END},
        {KEY_F(1), PRESSED_F1},
    };
    int key = getch();
    for (size_t i = 0; i < sizeof keys / sizeof *keys; i++) {
        if (keys[i][0] == key)
            return keys[i][1];
    }
    return key == PRESSED_ESCAPE ? read_escape() : key < KEY_MIN ? key : PRESSED_OTHER;
}

void screen_clear(void)
{
    erase();
}

/* A wide character that is partly clipped shows as a space. A combining character is drawn only if the
 * character before it was. */
static void put(struct pen *pen, wchar_t character, int width)
{
    int start = pen->column, edge = getmaxx(stdscr);
    pen->column += width;
    if (start >= pen->left + !width && pen->column <= edge - !width && move(pen->row, start) == OK) {
        addnwstr(&character, 1);
        return;
    }
    for (int column = start; column < pen->column; column++) {
        if (column >= pen->left)
            mvaddch(pen->row, column, ' ');
    }
}

void pen_write_part(struct pen *pen, enum style style, const char *text, size_t length)
{
    attr_set(screen.coloured ? styles[style].with_colour : styles[style].without,
             (short)(screen.coloured ? style : 0), NULL);
    for (const char *end = text + length; text < end && pen->column <= getmaxx(stdscr);) {
        struct glyph glyph = glyph_at(text);
        text += glyph.length;
        if (!glyph.escaped) {
            put(pen, (wchar_t)glyph.code_point, glyph.width);
            continue;
        }
        char escape[16];
        snprintf(escape, sizeof escape, GLYPH_ESCAPE_FORMAT, glyph.code_point);
        for (const char *letter = escape; *letter; letter++)
            put(pen, *letter, 1);
    }
}

void pen_write(struct pen *pen, enum style style, const char *text)
{
    pen_write_part(pen, style, text, strlen(text));
}

void pen_fill(struct pen *pen, enum style style, const char *character, int column)
{
    while (pen->column < column && pen->column < getmaxx(stdscr))
        pen_write(pen, style, character);
}

void screen_show(const struct pen *cursor)
{
    if (cursor)
        move(cursor->row, cursor->column);
    curs_set(cursor != NULL);
    refresh();
}
