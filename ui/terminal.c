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

enum { USUAL_ROWS = 24, USUAL_COLUMNS = 80, LARGEST_SIDE = 2000 };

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

/* Signal handlers read it, and there is one terminal. */
static struct {
    struct termios modes;
    int output;
    char farewell[256];
    struct sigaction before[NSIG];
    volatile sig_atomic_t arrived[NSIG];
    int stop_request; /* readable while SIGTSTP is pending; or -1 */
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

/* Returns whether it was blocked before. */
static bool mask_signal(int how, int signal)
{
    sigset_t only, before;
    sigemptyset(&only);
    sigaddset(&only, signal);
    pthread_sigmask(how, &only, &before);
    return sigismember(&before, signal);
}

/* SIGTSTP is left pending until we have given the terminal back, and is never caught. Where a wrapper has
 * stopped first and the user has typed `fg` meanwhile, the kernel has then dropped it. */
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

void terminal_borrow(int output, const char *farewell)
{
    tcgetattr(STDIN_FILENO, &loan.modes);
    loan.output = output;
    snprintf(loan.farewell, sizeof loan.farewell, "%s", farewell);
    for (size_t i = 0; i < EVENT_SIGNALS; i++)
        catch_signal(event_signals[i].signal, note_signal);
    for (size_t i = 0; i < FATAL_SIGNALS; i++)
        catch_signal(fatal_signals[i], give_back_and_die);
    loan.stop_request = watch_for_stop_request();
}

void terminal_return(void)
{
    tcsetattr(STDIN_FILENO, TCSADRAIN, &loan.modes);
    for (size_t i = 0; i < EVENT_SIGNALS; i++)
        sigaction(event_signals[i].signal, &loan.before[event_signals[i].signal], NULL);
    for (size_t i = 0; i < FATAL_SIGNALS; i++)
        sigaction(fatal_signals[i], &loan.before[fatal_signals[i]], NULL);
    if (loan.stop_request >= 0) {
        close(loan.stop_request);
        mask_signal(SIG_UNBLOCK, SIGTSTP);
    }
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

    struct pollfd files[] = {{.fd = STDIN_FILENO, .events = POLLIN},
                             {.fd = other, .events = POLLIN},
                             {.fd = loan.stop_request, .events = POLLIN}};
    struct timespec patience = {milliseconds / 1000, (long)(milliseconds % 1000) * NS_PER_MS};
    enum terminal_event event = take_arrived();
    if (event == TERMINAL_QUIET) {
        if (ppoll(files, sizeof files / sizeof *files, milliseconds < 0 ? NULL : &patience, &before) < 0)
            event = errno == EINTR ? take_arrived() : TERMINAL_GONE;
        else if (files[2].revents)
            event = TERMINAL_SUSPEND;
        else if (files[0].revents)
            event = files[0].revents == POLLIN ? TERMINAL_KEY : TERMINAL_GONE;
    }
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return event;
}

void terminal_suspend(void (*undo_modes)(void))
{
    /* If a wrapper has stopped first, we are in the background already, and may still tidy up. */
    bool was_blocked = mask_signal(SIG_BLOCK, SIGTTOU);
    if (undo_modes)
        undo_modes();
    tcsetattr(STDIN_FILENO, TCSADRAIN, &loan.modes);
    if (!was_blocked)
        mask_signal(SIG_UNBLOCK, SIGTTOU);
    mask_signal(SIG_UNBLOCK, SIGTSTP);
    mask_signal(SIG_BLOCK, SIGTSTP);
    /* After `bg`, this stops the process again until it is in the foreground. */
    tcdrain(STDIN_FILENO);
}
