#include "ui/shell/prompt.h"

#include "ui/terminal.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include <readline/history.h>
#include <readline/readline.h>

#define END_BRACKETED_PASTE "\033[?2004l"

/* Readline's handler takes no context. */
static struct {
    bool done;
    char *line;
} reading;

void prompt_init(const struct session *session)
{
    rl_readline_name = "unknot";
    rl_outstream = isatty(STDOUT_FILENO) ? stdout : stderr;
    rl_catch_signals = rl_catch_sigwinch = rl_change_environment = 0;
    completion_install(session);
    history_load();
}

void prompt_deinit(void)
{
    rl_clear_history();
}

static void take_line(char *line)
{
    reading.done = true;
    reading.line = line;
    rl_callback_handler_remove();
}

static void abandon_line(void)
{
    rl_free_line_state();
    rl_callback_sigcleanup();
    rl_clear_message();
    rl_point = rl_end;
    rl_redisplay();
    fputs("^C\n", rl_outstream);
    take_line(strdup(""));
}

static void suspend(void)
{
    terminal_suspend(rl_cleanup_after_signal);
    rl_reset_after_signal();
    rl_reset_screen_size();
    rl_forced_update_display();
}

char *prompt_read(const char *prompt)
{
    const char *pasting = rl_variable_value("enable-bracketed-paste");
    terminal_acquire(fileno(rl_outstream),
                     pasting && strcmp(pasting, "on") == 0 ? END_BRACKETED_PASTE "\n" : "\n");
    reading.done = false;
    if (RL_ISSTATE(RL_STATE_INITIALIZED))
        rl_reset_screen_size();
    rl_callback_handler_install(prompt, take_line);
    while (!reading.done) {
        switch (terminal_wait(-1, -1)) {
        case TERMINAL_KEY:
            rl_callback_read_char();
            break;
        case TERMINAL_INTERRUPT:
            abandon_line();
            break;
        case TERMINAL_SUSPEND:
            suspend();
            break;
        case TERMINAL_RESIZE:
            rl_resize_terminal();
            break;
        case TERMINAL_HANGUP:
            take_line(NULL);
            break;
        case TERMINAL_NO_EVENT:
            break;
        }
    }
    fflush(rl_outstream);
    terminal_release();
    return reading.line;
}
