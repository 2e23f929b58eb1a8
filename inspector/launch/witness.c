#include "inspector/launch/witness.h"

#include "inspector/target/procfs.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

enum { WATCH_INTERVAL_MS = 20, PATIENCE_MS = 5000 };

/* With a signal it is a question, and the answer is that signal's sender, or -1. */
struct order {
    int signal;
    int32_t thread;
    uint64_t switches;
};

/* `pkill unknot` must not reach both of us, or it would pass for a signal to the group. */
static void change_name(void)
{
    static const char name[] = "signal-witness";
    struct text command = {0};
    prctl(PR_SET_NAME, name);
    if (read_whole_file("/proc/self/cmdline", &command) && command.length) {
        memset(program_invocation_name, 0, command.length);
        strncpy(program_invocation_name, name, command.length - 1);
    }
    text_deinit(&command);
}

static int32_t take_pending(int number)
{
    sigset_t only;
    siginfo_t signal;
    sigemptyset(&only);
    sigaddset(&only, number);
    return sigtimedwait(&only, &signal, &(struct timespec){0}) == number ? signal.si_pid : -1;
}

/* It ends when we do, since that closes the channel. */
static _Noreturn void serve(int channel, int32_t parent)
{
    struct order watch = {0}, order;
    struct task_status status;
    change_name();
    for (int file = STDIN_FILENO; file <= STDERR_FILENO; file++) {
        if (file != channel)
            close(file);
    }
    for (;;) {
        if (poll(&(struct pollfd){channel, POLLIN, 0}, 1, watch.thread ? WATCH_INTERVAL_MS : -1) <= 0) {
            if (watch.thread && (!procfs_status(watch.thread, &status) || status.switches != watch.switches))
                kill(parent, SIGCONT);
        } else if (recv(channel, &order, sizeof order, 0) != sizeof order) {
            _exit(EXIT_SUCCESS);
        } else if (order.signal) {
            int32_t sender = take_pending(order.signal);
            send(channel, &sender, sizeof sender, MSG_NOSIGNAL);
        } else {
            watch = order;
        }
    }
}

void witness_start(struct witness *witness)
{
    int channel[2];
    int32_t parent = getpid();
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, channel) != 0)
        return;
    int32_t pid = fork();
    if (pid == 0) {
        close(channel[0]);
        serve(channel[1], parent);
    }
    close(channel[1]);
    if (pid > 0)
        *witness = (struct witness){pid, channel[0]};
    else
        close(channel[0]);
}

void witness_note_end(struct witness *witness)
{
    close(witness->channel);
    witness->pid = 0;
}

void witness_stop(struct witness *witness)
{
    if (!witness->pid)
        return;
    kill(witness->pid, SIGKILL);
    waitpid(witness->pid, NULL, 0);
    witness_note_end(witness);
}

static bool send_order(const struct witness *witness, struct order order)
{
    return witness->pid &&
           send(witness->channel, &order, sizeof order, MSG_NOSIGNAL | MSG_DONTWAIT) == sizeof order;
}

/* The kernel signals a group's newest members first, so the witness has a signal by the time that we do. */
bool witness_saw(struct witness *witness, const siginfo_t *signal)
{
    int32_t sender;
    struct task_status status;
    if (witness->pid && procfs_status(witness->pid, &status) && status.state == 'T')
        kill(witness->pid, SIGCONT); /* the group was stopped, and we alone were continued */
    if (send_order(witness, (struct order){.signal = signal->si_signo}) &&
        poll(&(struct pollfd){witness->channel, POLLIN, 0}, 1, PATIENCE_MS) > 0 &&
        recv(witness->channel, &sender, sizeof sender, 0) == sizeof sender)
        return sender == signal->si_pid;
    witness_stop(witness);
    return false;
}

void witness_watch(struct witness *witness, int32_t thread, uint64_t switches)
{
    if (!send_order(witness, (struct order){.thread = thread, .switches = switches}))
        witness_stop(witness);
}
