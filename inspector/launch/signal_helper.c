#include "inspector/launch/signal_helper.h"

#include "inspector/target/procfs.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

enum { WATCH_INTERVAL_MS = 20, REPLY_TIMEOUT_MS = 5000 };

/* A nonzero `signal` asks who sent that signal to the helper; the reply is the sender's pid, or -1 if the
 * signal is not pending. Otherwise the request sets the thread to watch. */
struct request {
    int signal;
    int32_t thread;
    uint64_t switches;
};

/* `pkill unknot` must not match the helper too, or its signal would look like one sent to the group. */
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

/* The helper's main loop. It ends when the parent exits, because that closes the channel. */
static _Noreturn void serve(int channel, int32_t parent)
{
    struct request watch = {0}, request;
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
        } else if (recv(channel, &request, sizeof request, 0) != sizeof request) {
            _exit(EXIT_SUCCESS);
        } else if (request.signal) {
            int32_t sender = take_pending(request.signal);
            send(channel, &sender, sizeof sender, MSG_NOSIGNAL);
        } else {
            watch = request;
        }
    }
}

void signal_helper_start(struct signal_helper *helper)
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
        *helper = (struct signal_helper){pid, channel[0]};
    else
        close(channel[0]);
}

void signal_helper_note_exit(struct signal_helper *helper)
{
    close(helper->channel);
    helper->pid = 0;
}

void signal_helper_stop(struct signal_helper *helper)
{
    if (!helper->pid)
        return;
    kill(helper->pid, SIGKILL);
    waitpid(helper->pid, NULL, 0);
    signal_helper_note_exit(helper);
}

static bool send_request(const struct signal_helper *helper, struct request request)
{
    return helper->pid &&
           send(helper->channel, &request, sizeof request, MSG_NOSIGNAL | MSG_DONTWAIT) == sizeof request;
}

/* The kernel signals a group's newest members first, so the helper has a signal by the time that we do. */
bool signal_helper_also_received(struct signal_helper *helper, const siginfo_t *signal)
{
    int32_t sender;
    struct task_status status;
    if (helper->pid && procfs_status(helper->pid, &status) && status.state == 'T')
        kill(helper->pid, SIGCONT); /* the group was stopped, and only we were continued */
    if (send_request(helper, (struct request){.signal = signal->si_signo}) &&
        poll(&(struct pollfd){helper->channel, POLLIN, 0}, 1, REPLY_TIMEOUT_MS) > 0 &&
        recv(helper->channel, &sender, sizeof sender, 0) == sizeof sender)
        return sender == signal->si_pid;
    signal_helper_stop(helper);
    return false;
}

void signal_helper_watch_thread(struct signal_helper *helper, int32_t thread, uint64_t switches)
{
    if (!send_request(helper, (struct request){.thread = thread, .switches = switches}))
        signal_helper_stop(helper);
}
