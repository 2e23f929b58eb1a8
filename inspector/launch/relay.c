#include "inspector/launch/relay.h"

#include "inspector/base/clock.h"

#include <sys/ptrace.h>
#include <unistd.h>

/* Two copies of a signal from one sender, this close together, are one that was sent to our process group. */
enum { SAME_SIGNAL_NS = NS_PER_SECOND };

bool is_stop_signal(int number)
{
    return number == SIGSTOP || number == SIGTSTP || number == SIGTTIN || number == SIGTTOU;
}

void relay_init(struct relay *relay)
{
    static const int faults[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL};
    sigfillset(&relay->held);
    for (size_t i = 0; i < sizeof faults / sizeof *faults; i++)
        sigdelset(&relay->held, faults[i]);
    sigprocmask(SIG_BLOCK, &relay->held, &relay->former_mask);
    /* Whoever ignores SIGCHLD hears nothing of a child's stops. */
    sigaction(SIGCHLD, &(struct sigaction){.sa_handler = SIG_DFL}, &relay->former_child_action);
}

void relay_restore(const struct relay *relay)
{
    sigaction(SIGCHLD, &relay->former_child_action, NULL);
    sigprocmask(SIG_SETMASK, &relay->former_mask, NULL);
}

void relay_deinit(struct relay *relay)
{
    while (sigtimedwait(&relay->held, NULL, &(struct timespec){0}) > 0)
        continue;
    relay_restore(relay);
}

/* A terminal signals the whole process group, but for a hang-up, which goes to the session's leader. */
static bool is_for_the_program(const siginfo_t *signal, int32_t pid)
{
    if (signal->si_code <= SI_USER)
        return signal->si_pid != pid && signal->si_pid != getpid();
    if (signal->si_signo == SIGHUP || signal->si_signo == SIGCONT)
        return getsid(0) == getpid();
    return signal->si_signo == SIGALRM; /* from a timer that was set before we were started */
}

static void suspend_ourselves(int number)
{
    sigset_t only;
    sigemptyset(&only);
    sigaddset(&only, number);
    raise(number);
    sigprocmask(SIG_UNBLOCK, &only, NULL);
    sigprocmask(SIG_BLOCK, &only, NULL);
}

/* The program goes first, since it can take no signal while its tracer is suspended. And if it alone was
 * told to stop, we must be awake when it alone is told to go on. */
void relay_await(struct relay *relay, int32_t pid, bool program_is_suspended)
{
    if (relay->stop_signal && program_is_suspended) {
        suspend_ourselves(relay->stop_signal);
        relay->stop_signal = 0;
    }
    siginfo_t signal;
    if (sigwaitinfo(&relay->held, &signal) < 0)
        return;
    if (is_stop_signal(signal.si_signo) || signal.si_signo == SIGCONT)
        relay->stop_signal = signal.si_signo == SIGCONT ? 0 : signal.si_signo;
    if (is_for_the_program(&signal, pid)) {
        relay->signals[signal.si_signo].origin = signal;
        kill(pid, signal.si_signo);
    }
}

int relay_filter(struct relay *relay, int32_t thread, int number)
{
    siginfo_t signal;
    if (ptrace(PTRACE_GETSIGINFO, thread, NULL, &signal) != 0 || signal.si_code != SI_USER)
        return number;
    struct relayed_signal *relayed = &relay->signals[number];
    if (signal.si_pid != getpid()) {
        relayed->direct_sender = signal.si_pid;
        relayed->direct_ns = clock_now_ns();
        return number;
    }
    bool had_it = relayed->direct_ns && relayed->direct_sender == relayed->origin.si_pid &&
                  clock_now_ns() - relayed->direct_ns < SAME_SIGNAL_NS;
    relayed->direct_ns = 0;
    if (had_it)
        return 0;
    ptrace(PTRACE_SETSIGINFO, thread, NULL, &relayed->origin);
    return number;
}
