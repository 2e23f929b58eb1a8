#include "ui/terminal.h"

#include "inspector/base/clock.h"
#include "ui/options.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/signalfd.h>
#include <termios.h>
#include <unistd.h>

enum { DEFAULT_ROWS = 24, DEFAULT_COLUMNS = 80, MAX_DIMENSION = 2000 };

static const struct {
    int signal;
    enum terminal_event event;
} event_signals[] = {{SIGINT, TERMINAL_INTERRUPT}, {SIGWINCH, TERMINAL_RESIZE}};

static const int fatal_signals[] = {SIGHUP,  SIGQUIT, SIGILL,  SIGTRAP, SIGABRT, SIGBUS,  SIGFPE,  SIGUSR1,
                                    SIGSEGV, SIGUSR2, SIGPIPE, SIGALRM, SIGTERM, SIGXCPU, SIGXFSZ, SIGSYS};

enum {
    EVENT_SIGNALS = sizeof event_signals / sizeof *event_signals,
    FATAL_SIGNALS = sizeof fatal_signals / sizeof *fatal_signals,
};

/* Global because signal handlers read it, and because there is only one terminal. */
static struct {
    struct termios modes;
    int output;
    char reset_sequence[256];
    struct sigaction before[NSIG];
    volatile sig_atomic_t pending[NSIG];
    int stop_request; /* readable while SIGTSTP is pending; or -1 */
} terminal;

static int dimension(unsigned reported, const char *variable, int fallback)
{
    const char *text = getenv(variable);
    uint64_t number = reported;
    if (!number && !(text && parse_number(text, 10, &number) && number))
        return fallback;
    return number < MAX_DIMENSION ? (int)number : MAX_DIMENSION;
}

struct extent terminal_extent(void)
{
    struct winsize size = {0};
    ioctl(STDOUT_FILENO, TIOCGWINSZ, &size);
    return (struct extent){dimension(size.ws_row, "LINES", DEFAULT_ROWS),
                           dimension(size.ws_col, "COLUMNS", DEFAULT_COLUMNS)};
}

static void note_signal(int signal)
{
    terminal.pending[signal] = true;
}

static void restore_and_reraise(int signal)
{
    /* If we are in the background, another process owns the terminal, so leave it alone. */
    pid_t foreground = tcgetpgrp(STDIN_FILENO);
    if (foreground < 0 || foreground == getpgrp()) {
        (void)!write(terminal.output, terminal.reset_sequence, strlen(terminal.reset_sequence));
        tcsetattr(STDIN_FILENO, TCSANOW, &terminal.modes);
    }
    sigaction(signal, &terminal.before[signal], NULL);
    raise(signal);
}

static void catch_signal(int signal, void (*handler)(int))
{
    sigaction(signal, NULL, &terminal.before[signal]);
    terminal.pending[signal] = false;
    if (terminal.before[signal].sa_handler != SIG_IGN)
        sigaction(signal, &(struct sigaction){.sa_handler = handler, .sa_flags = SA_RESTART}, NULL);
}

/* Returns whether the signal was blocked before. */
static bool mask_signal(int how, int signal)
{
    sigset_t only, before;
    sigemptyset(&only);
    sigaddset(&only, signal);
    pthread_sigmask(how, &only, &before);
    return sigismember(&before, signal);
}

/* SIGTSTP is never caught: it stays blocked and pending until we have restored the terminal. So if a wrapper
 * process stopped first and the user has already typed `fg`, the kernel has discarded the pending signal, and
 * we do not stop after all. */
static int watch_for_stop_request(void)
{
    struct sigaction action;
    sigset_t only;
    sigemptyset(&only);
    sigaddset(&only, SIGTSTP);
    if (sigaction(SIGTSTP, NULL, &action) != 0 || action.sa_handler == SIG_IGN ||
        mask_signal(SIG_BLOCK, SIGTSTP))
        return -1;
    int file = signalfd(-1, &only, SFD_CLOEXEC);
    if (file < 0)
        mask_signal(SIG_UNBLOCK, SIGTSTP);
    return file;
}

void terminal_acquire(int output, const char *reset_sequence)
{
    tcgetattr(STDIN_FILENO, &terminal.modes);
    terminal.output = output;
    snprintf(terminal.reset_sequence, sizeof terminal.reset_sequence, "%s", reset_sequence);
    for (size_t i = 0; i < EVENT_SIGNALS; i++)
        catch_signal(event_signals[i].signal, note_signal);
    for (size_t i = 0; i < FATAL_SIGNALS; i++)
        catch_signal(fatal_signals[i], restore_and_reraise);
    terminal.stop_request = watch_for_stop_request();
}

void terminal_release(void)
{
    tcsetattr(STDIN_FILENO, TCSADRAIN, &terminal.modes);
    for (size_t i = 0; i < EVENT_SIGNALS; i++)
        sigaction(event_signals[i].signal, &terminal.before[event_signals[i].signal], NULL);
    for (size_t i = 0; i < FATAL_SIGNALS; i++)
        sigaction(fatal_signals[i], &terminal.before[fatal_signals[i]], NULL);
    if (terminal.stop_request >= 0) {
        close(terminal.stop_request);
        mask_signal(SIG_UNBLOCK, SIGTSTP);
    }
}

static enum terminal_event take_pending_event(void)
{
    for (size_t i = 0; i < EVENT_SIGNALS; i++) {
        if (terminal.pending[event_signals[i].signal]) {
            terminal.pending[event_signals[i].signal] = false;
            return event_signals[i].event;
        }
    }
    return TERMINAL_NO_EVENT;
}

enum terminal_event terminal_wait(int other, int milliseconds)
{
    /* The signals are blocked until ppoll starts, so that none can arrive between the check and the wait. */
    sigset_t events, before;
    sigemptyset(&events);
    for (size_t i = 0; i < EVENT_SIGNALS; i++)
        sigaddset(&events, event_signals[i].signal);
    pthread_sigmask(SIG_BLOCK, &events, &before);

    struct pollfd files[] = {{.fd = STDIN_FILENO, .events = POLLIN},
                             {.fd = other, .events = POLLIN},
                             {.fd = terminal.stop_request, .events = POLLIN}};
    struct timespec timeout = {milliseconds / 1000, (long)(milliseconds % 1000) * NS_PER_MS};
    enum terminal_event event = take_pending_event();
    if (event == TERMINAL_NO_EVENT) {
        if (ppoll(files, sizeof files / sizeof *files, milliseconds < 0 ? NULL : &timeout, &before) < 0)
            event = errno == EINTR ? take_pending_event() : TERMINAL_HANGUP;
        else if (files[2].revents)
            event = TERMINAL_SUSPEND;
        else if (files[0].revents)
            event = files[0].revents == POLLIN ? TERMINAL_KEY : TERMINAL_HANGUP;
    }
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return event;
}

void terminal_suspend(void (*undo_modes)(void))
{
    /* If a wrapper process stopped first, we are already in the background. Blocking SIGTTOU lets us restore
     * the terminal from there. */
    bool was_blocked = mask_signal(SIG_BLOCK, SIGTTOU);
    if (undo_modes)
        undo_modes();
    tcsetattr(STDIN_FILENO, TCSADRAIN, &terminal.modes);
    if (!was_blocked)
        mask_signal(SIG_UNBLOCK, SIGTTOU);
    mask_signal(SIG_UNBLOCK, SIGTSTP);
    mask_signal(SIG_BLOCK, SIGTSTP);
    /* After `bg`, this stops the process again until it is in the foreground. */
    tcdrain(STDIN_FILENO);
}
