/* Starts the program, traced from before its first instruction. */
#include "inspector/launch/process_tree.h"
#include "inspector/target/refusal.h"

#include <errno.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

static _Noreturn void exec_program(char *const *argv, const struct relay *relay, int channel)
{
    char go;
    if (read(channel, &go, sizeof go) == sizeof go) {
        relay_restore(relay);
        execvp(argv[0], argv);
        int cause = errno;
        send(channel, &cause, sizeof cause, MSG_NOSIGNAL);
    }
    _exit(EXIT_FAILURE);
}

static bool is_in_path(const char *program)
{
    const char *folder = getenv("PATH");
    bool found = false;
    struct text file = {0};
    for (size_t length = 0; folder && !found; folder = folder[length] ? folder + length + 1 : NULL) {
        length = strcspn(folder, ":");
        text_clear(&file);
        text_format(&file, "%.*s%s%s", (int)length, folder, length ? "/" : "", program);
        found = access(text_string(&file), F_OK) == 0;
    }
    text_deinit(&file);
    return found;
}

static bool fail_to_start(const char *program, int cause, struct error *error)
{
    /* execvp also blames permissions for a program that does not exist, if we may not search some folder in
     * PATH. */
    if (cause == EACCES && !strchr(program, '/') && !is_in_path(program))
        cause = ENOENT;
    const char *remedy = "check the command";
    if (cause == ENOENT && access(program, F_OK) == 0)
        remedy = strchr(program, '/') ? "its interpreter is missing, so check its first line"
                                      : "put ./ or its interpreter before it";
    else if (cause == ENOENT)
        remedy = "check its name, and PATH";
    else if (cause == EACCES)
        remedy = "make it executable, or put its interpreter before it";
    return FAIL(error, "cannot start %s: %s; %s", program, strerror(cause), remedy);
}

/* Each process that is followed takes a few descriptors. The program has been forked, and keeps its own
 * limit. */
static void raise_descriptor_limit(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){limit.rlim_max, limit.rlim_max});
}

/* The child's end of the channel closes at its exec. */
static bool trace_until_exec(struct process_tree *tree, const char *program, int channel, struct error *error)
{
    struct tracees *tracees = tree->first;
    int32_t pid = tracees->pid;
    tracees->failed = ptrace(PTRACE_SEIZE, pid, NULL, (void *)tracees_options(tracees)) != 0;
    if (tracees->failed)
        explain_attach_failure(pid, pid, errno, &tracees->failure);
    tracees->list.items[0] =
        (struct tracee){.id = pid, .state = tracees->failed ? TRACEE_UNTRACED : TRACEE_RUNNING};
    relay_start(&tree->relay, pid);
    raise_descriptor_limit();
    send(channel, "", 1, MSG_NOSIGNAL);
    while (!tracees->execs && !tracees->gone && !tracees->failed) {
        tracees_resume(tracees, 0);
        process_tree_await(tree, NO_DEADLINE);
    }
    int cause;
    bool untraced = tracees->list.count && tracees->list.items[0].state == TRACEE_UNTRACED;
    if (tracees->execs || recv(channel, &cause, sizeof cause, untraced ? 0 : MSG_DONTWAIT) != sizeof cause)
        return true;
    if (untraced)
        waitpid(pid, NULL, 0);
    return fail_to_start(program, cause, error);
}

bool process_tree_start(struct process_tree *tree, char *const *argv, struct error *error)
{
    int channel[2];
    relay_init(&tree->relay);
    struct tracees *tracees = tree->first = process_tree_add(tree, 0);
    if (!tracees)
        return FAIL_MEMORY(error);
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, channel) != 0)
        return FAIL(error, "cannot start %s: %s; raise `ulimit -n`", argv[0], strerror(errno));
    if ((tracees->pid = fork()) == 0) {
        close(channel[0]);
        exec_program(argv, &tree->relay, channel[1]);
    }
    int cause = errno;
    close(channel[1]);
    bool started = tracees->pid > 0
                       ? trace_until_exec(tree, argv[0], channel[0], error)
                       : FAIL(error, "cannot start %s: %s; raise `ulimit -u`", argv[0], strerror(cause));
    close(channel[0]);
    return started;
}
