#include "inspector/launch/relay.h"

#include "inspector/base/clock.h"
#include "inspector/target/pause.h"
#include "inspector/target/procfs.h"

#include <fcntl.h>
#include <sys/wait.h>
#include <unistd.h>

/* Two copies of a signal from one sender within this time count as one signal, which was sent to each process
 * of a service in turn. */
enum { SAME_SIGNAL_NS = NS_PER_SECOND };

void relay_init(struct relay *relay)
{
    static const int faults[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL};
    relay->terminal = -1;
    sigfillset(&relay->blocked);
    for (size_t i = 0; i < sizeof faults / sizeof *faults; i++)
        sigdelset(&relay->blocked, faults[i]);
    sigprocmask(SIG_BLOCK, &relay->blocked, &relay->saved_mask);
    /* If SIGCHLD were ignored, we would not be told when the child stops. */
    sigaction(SIGCHLD, &(struct sigaction){.sa_handler = SIG_DFL}, &relay->saved_child_action);
}

void relay_restore(const struct relay *relay)
{
    sigaction(SIGCHLD, &relay->saved_child_action, NULL);
    sigprocmask(SIG_SETMASK, &relay->saved_mask, NULL);
}

void relay_start(struct relay *relay, int32_t pid)
{
    relay->pid = pid;
    signal_helper_start(&relay->helper);
}

void relay_deinit(struct relay *relay)
{
    signal_helper_stop(&relay->helper);
    if (relay->terminal >= 0) {
        if (tcgetpgrp(relay->terminal) == relay->pid)
            tcsetpgrp(relay->terminal, getpgrp());
        close(relay->terminal);
    }
    while (sigtimedwait(&relay->blocked, NULL, &(struct timespec){0}) > 0)
        continue;
    relay_restore(relay);
}

/* A shell makes a job's first process the leader of its process group. Without unknot that would be the
 * program, and its setpgid(0, 0) would change nothing. Under unknot the call creates a second group, which we
 * must then treat as the job. */
static bool program_has_own_group(const struct relay *relay)
{
    return getpgrp() == getpid() && getpgid(relay->pid) == relay->pid && getsid(relay->pid) == getsid(0);
}

static bool is_our_own(const struct relay *relay, int32_t sender)
{
    return sender == getpid() || (sender && sender == relay->helper.pid);
}

static bool is_job_stop(int number)
{
    return number == SIGTSTP || number == SIGTTIN || number == SIGTTOU;
}

/* SIGCONT discards pending stop signals, and they discard it. If that happened in the helper just after we
 * took our own copy, the signal seems to be for us alone, and forwarding it would undo the later one. */
static bool is_superseded(int number)
{
    sigset_t pending;
    sigpending(&pending);
    if (number == SIGCONT)
        return sigismember(&pending, SIGTSTP) || sigismember(&pending, SIGTTIN) ||
               sigismember(&pending, SIGTTOU);
    return is_job_stop(number) && sigismember(&pending, SIGCONT);
}

/* The pid argument for the kill() that forwards a signal, or 0 not to forward it. A terminal signals the
 * whole process group, except for a hang-up, which goes to the session leader. */
static int32_t receiver_of(struct relay *relay, const siginfo_t *signal)
{
    bool from_a_process = signal->si_code <= SI_USER;
    if (from_a_process ? is_our_own(relay, signal->si_pid) : signal->si_signo == SIGCHLD)
        return 0;
    bool to_the_group = signal_helper_also_received(&relay->helper, signal);
    if ((from_a_process && signal->si_pid == relay->pid) ||
        (!to_the_group && is_superseded(signal->si_signo)))
        return 0;
    if (to_the_group)
        return program_has_own_group(relay) ? -relay->pid : 0;
    if (from_a_process || signal->si_signo == SIGALRM) /* from a timer that was set before we were started */
        return relay->pid;
    return (signal->si_signo == SIGHUP || signal->si_signo == SIGCONT) && getsid(0) == getpid() ? relay->pid
                                                                                                : 0;
}

static bool has_child_report(void)
{
    siginfo_t event = {0};
    return waitid(P_ALL, 0, &event, WEXITED | WSTOPPED | WCONTINUED | WNOHANG | WNOWAIT | __WALL) != 0 ||
           event.si_pid;
}

/* Suspends us with the signal that suspended the program, so that our parent sees what it would have seen of
 * the program. No wake-up is lost: if the thread runs after its context switches are counted, the signal
 * helper wakes us; if it ran before, a wait status is already pending. */
static void suspend_with_program(struct relay *relay, int32_t thread, int number)
{
    struct task_status status;
    bool counted = procfs_status(thread, &status);
    if (has_child_report())
        return;
    relay->has_suspended_self = true;
    signal_helper_watch_thread(&relay->helper, counted ? thread : 0, counted ? status.switches : 0);
    /* The rest of a pipeline missed the terminal's signal, if that went to the program's own group. */
    bool whole_job = relay->terminal >= 0 && tcgetpgrp(relay->terminal) == relay->pid && number == SIGTSTP;
    sigset_t only;
    sigemptyset(&only);
    sigaddset(&only, number);
    kill(whole_job ? 0 : getpid(), number);
    sigprocmask(SIG_UNBLOCK, &only, NULL);
    sigprocmask(SIG_BLOCK, &only, NULL);
    signal_helper_watch_thread(&relay->helper, 0, 0);
}

/* A stop signal sent to us is only forwarded, and we suspend ourselves after the program has stopped. The
 * program can receive no signal while its tracer is suspended. */
void relay_await(struct relay *relay, int32_t suspended_thread, int stop_signal)
{
    siginfo_t signal;
    bool should_suspend = suspended_thread && !relay->has_suspended_self;
    if ((should_suspend ? sigtimedwait(&relay->blocked, &signal, &(struct timespec){0})
                        : sigwaitinfo(&relay->blocked, &signal)) < 0) {
        if (should_suspend)
            suspend_with_program(relay, suspended_thread, stop_signal);
        return;
    }
    int32_t receiver = receiver_of(relay, &signal);
    if (receiver) {
        relay->signals[signal.si_signo].origin = signal;
        kill(receiver, signal.si_signo);
    }
}

/* The program has used the terminal from outside the foreground process group. Makes its group the foreground
 * group, after which its system call restarts. */
static bool hand_terminal_over(struct relay *relay)
{
    if (!program_has_own_group(relay))
        return false;
    if (relay->terminal < 0)
        relay->terminal = open("/dev/tty", O_RDWR | O_CLOEXEC | O_NONBLOCK);
    return tcgetpgrp(relay->terminal) == getpgrp() && tcsetpgrp(relay->terminal, relay->pid) == 0;
}

enum relay_action relay_filter(struct relay *relay, siginfo_t *signal)
{
    if (signal->si_code == SI_KERNEL && (signal->si_signo == SIGTTIN || signal->si_signo == SIGTTOU))
        return hand_terminal_over(relay) ? RELAY_DROP : RELAY_DELIVER;
    if (signal->si_code != SI_USER)
        return RELAY_DELIVER;
    struct relayed_signal *relayed = &relay->signals[signal->si_signo];
    if (signal->si_pid != getpid()) {
        relayed->direct_sender = signal->si_pid;
        relayed->direct_ns = clock_now_ns();
        return RELAY_DELIVER;
    }
    bool is_duplicate = relayed->direct_ns && relayed->direct_sender == relayed->origin.si_pid &&
                        clock_now_ns() - relayed->direct_ns < SAME_SIGNAL_NS;
    relayed->direct_ns = 0;
    *signal = relayed->origin;
    return is_duplicate ? RELAY_DROP : RELAY_REWRITE;
}
