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
#include <termios.h>
#include <unistd.h>

enum { USUAL_ROWS = 24, USUAL_COLUMNS = 80, LARGEST_SIDE = 2000 };

static const struct {
    int signal;
    enum terminal_event event;
} event_signals[] = {{SIGINT, TERMINAL_INTERRUPT}, {SIGTSTP, TERMINAL_SUSPEND}, {SIGWINCH, TERMINAL_RESIZE}};

static const int fatal_signals[] = {SIGHUP,  SIGQUIT, SIGILL,  SIGTRAP, SIGABRT, SIGBUS,  SIGFPE,  SIGUSR1,
                                    SIGSEGV, SIGUSR2, SIGPIPE, SIGALRM, SIGTERM, SIGXCPU, SIGXFSZ, SIGSYS};

enum {
    EVENT_SIGNALS = sizeof event_signals / sizeof *event_signals,
    FATAL_SIGNALS = sizeof fatal_signals / sizeof *fatal_signals,
};

/* Signal handlers read it, and there is one terminal. */
static struct {
    struct termios modes;
    int output;
    char farewell[256];
    struct sigaction before[NSIG];
    volatile sig_atomic_t arrived[NSIG];
} loan;

static int side(unsigned told, const char *variable, int usual)
{
    const char *text = getenv(variable);
    uint64_t number = told;
    if (!number && !(text && parse_number(text, 10, &number) && number))
        return usual;
    return number < LARGEST_SIDE ? (int)number : LARGEST_SIDE;
}

struct extent terminal_extent(void)
{
    struct winsize size = {0};
    ioctl(STDOUT_FILENO, TIOCGWINSZ, &size);
    return (struct extent){side(size.ws_row, "LINES", USUAL_ROWS),
                           side(size.ws_col, "COLUMNS", USUAL_COLUMNS)};
}

static void note_signal(int signal)
{
    loan.arrived[signal] = true;
}

static void give_back_and_die(int signal)
{
    /* In the background, the terminal is someone else's by now. */
    pid_t foreground = tcgetpgrp(STDIN_FILENO);
    if (foreground < 0 || foreground == getpgrp()) {
        (void)!write(loan.output, loan.farewell, strlen(loan.farewell));
        tcsetattr(STDIN_FILENO, TCSANOW, &loan.modes);
    }
    sigaction(signal, &loan.before[signal], NULL);
    raise(signal);
}

static void catch_signal(int signal, void (*handler)(int))
{
    sigaction(signal, NULL, &loan.before[signal]);
    loan.arrived[signal] = false;
    if (loan.before[signal].sa_handler != SIG_IGN)
        sigaction(signal, &(struct sigaction){.sa_handler = handler, .sa_flags = SA_RESTART}, NULL);
}

void terminal_borrow(int output, const char *farewell)
{
    tcgetattr(STDIN_FILENO, &loan.modes);
    loan.output = output;
    snprintf(loan.farewell, sizeof loan.farewell, "%s", farewell);
    for (size_t i = 0; i < EVENT_SIGNALS; i++)
        catch_signal(event_signals[i].signal, note_signal);
    for (size_t i = 0; i < FATAL_SIGNALS; i++)
        catch_signal(fatal_signals[i], give_back_and_die);
}

void terminal_return(void)
{
    tcsetattr(STDIN_FILENO, TCSADRAIN, &loan.modes);
    for (size_t i = 0; i < EVENT_SIGNALS; i++)
        sigaction(event_signals[i].signal, &loan.before[event_signals[i].signal], NULL);
    for (size_t i = 0; i < FATAL_SIGNALS; i++)
        sigaction(fatal_signals[i], &loan.before[fatal_signals[i]], NULL);
}

static enum terminal_event take_arrived(void)
{
    for (size_t i = 0; i < EVENT_SIGNALS; i++) {
        if (loan.arrived[event_signals[i].signal]) {
            loan.arrived[event_signals[i].signal] = false;
            return event_signals[i].event;
        }
    }
    return TERMINAL_QUIET;
}

enum terminal_event terminal_wait(int other, int milliseconds)
{
    /* Blocked until the wait begins, so that none can slip in after the look at what has arrived. */
    sigset_t events, before;
    sigemptyset(&events);
    for (size_t i = 0; i < EVENT_SIGNALS; i++)
        sigaddset(&events, event_signals[i].signal);
    pthread_sigmask(SIG_BLOCK, &events, &before);

    struct pollfd files[] = {{.fd = STDIN_FILENO, .events = POLLIN}, {.fd = other, .events = POLLIN}};
    struct timespec patience = {milliseconds / 1000, (long)(milliseconds % 1000) * NS_PER_MS};
    enum terminal_event event = take_arrived();
    if (event == TERMINAL_QUIET) {
        if (ppoll(files, 2, milliseconds < 0 ? NULL : &patience, &before) < 0)
            event = errno == EINTR ? take_arrived() : TERMINAL_GONE;
        else if (files[0].revents)
            event = files[0].revents == POLLIN ? TERMINAL_KEY : TERMINAL_GONE;
    }
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return event;
}

void terminal_suspend(void)
{
    struct sigaction ours;
    tcsetattr(STDIN_FILENO, TCSADRAIN, &loan.modes);
    sigaction(SIGTSTP, &(struct sigaction){.sa_handler = SIG_DFL}, &ours);
    raise(SIGTSTP);
    sigaction(SIGTSTP, &ours, NULL);
    /* After `bg`, this stops the process again until it is in the foreground. */
    tcdrain(STDIN_FILENO);
}
