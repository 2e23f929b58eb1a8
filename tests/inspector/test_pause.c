/* The limit on a pause holds even if the work done during the pause blocks. */
#include "inspector/base/clock.h"
#include "inspector/target/pause.h"

#include <poll.h>
#include <setjmp.h>
#include <signal.h>
#include <stdarg.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cmocka.h>

enum { TIMEOUT_MS = 60000 };

struct echo {
    int channel;
    bool answered;
};

/* Ignores its deadline, like a read that blocks in the kernel. The echo arrives only once the target runs
 * again. */
static bool wait_for_echo(void *context, const thread_list *threads, uint64_t deadline_ns,
                          struct error *error)
{
    (void)threads, (void)deadline_ns, (void)error;
    struct echo *echo = context;
    echo->answered = write(echo->channel, "", 1) == 1 &&
                     poll(&(struct pollfd){echo->channel, POLLIN, 0}, 1, TIMEOUT_MS) == 1;
    return true;
}

static void the_target_is_let_go_while_the_work_is_stuck(void **state)
{
    (void)state;
    int channel[2];
    char byte;
    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM, 0, channel), 0);
    pid_t child = fork();
    assert_true(child >= 0);
    if (child == 0)
        _exit(read(channel[1], &byte, 1) != 1 || write(channel[1], &byte, 1) != 1);

    struct echo echo = {channel[0], false};
    struct pause pause = {
        .pid = child, .limit_ns = NS_PER_SECOND / 2, .work = wait_for_echo, .context = &echo};
    struct error error;
    bool paused = pause_process(&pause, &error);
    kill(child, SIGKILL);
    waitpid(child, NULL, 0);
    assert_true(echo.answered);
    assert_false(paused);
    assert_non_null(strstr(error.message, "within --max-pause 500 ms"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(the_target_is_let_go_while_the_work_is_stuck)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
