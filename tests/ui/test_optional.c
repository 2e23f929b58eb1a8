/* Commands that only some runtimes can answer, on a reader that lacks the functions for them. */
#include "inspector/target/process.h"
#include "ui/session.h"

#include <setjmp.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cmocka.h>

static void each_is_refused_with_the_same_message(void **state)
{
    (void)state;
    struct error error;
    struct process *process;
    const struct reader reader = {0};
    struct inspection inspection = {.heap = {.reader = &reader, .runtime = "Scheme"}};
    pid_t child = fork();
    assert_true(child >= 0);
    if (!child) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        pause();
        _exit(0);
    }
    assert_true(process_open(child, &process, &error));
    assert_true(process_new_lazy_image(process, &inspection.image, &error));
    inspection.heap.image = inspection.image;
    struct session session = {.inspection = &inspection};

    const char *const names[] = {"pins", "explicit", "collect"};
    for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
        const struct request request = {.command = command_named(names[i])};
        struct report report = {0};
        char expected[200];
        snprintf(expected, sizeof expected,
                 "`%s` does not apply to Scheme, which process %d runs; `top` shows what holds its memory",
                 names[i], child);
        assert_false(request.command->run(&session, &request, &report, &error));
        assert_string_equal(error.message, expected);
    }
    image_destroy(inspection.image);
    process_close(process);
    kill(child, SIGKILL);
    waitpid(child, NULL, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(each_is_refused_with_the_same_message)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
