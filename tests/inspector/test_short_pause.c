/* Copying ahead of the pause, with whichever way of tracking writes this kernel has.
 *   inspector.short_pause [KILLS [CAPTURES]] */
#include "inspector/base/clock.h"
#include "inspector/base/index_map.h"
#include "inspector/base/scratch_file.h"
#include "inspector/target/plan.h"
#include "inspector/target/process.h"
#include "inspector/target/procfs.h"

#include <dirent.h>
#include <fcntl.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/wait.h>

#include <cmocka.h>

static const char *const waiting_modes[] = {"registers", "read", "sleep", "poll", "ppoll"};
enum { WAITING_MODES = sizeof waiting_modes / sizeof *waiting_modes };

static uint64_t kills = 200, captures = 60;
static const char *method; /* null if writes cannot be tracked here */

/* ---- ptrace, with something to do before one of the requests ---- */

static uint64_t requests_left;
static void (*at_last_request)(int32_t thread);

/* NOLINTBEGIN(bugprone-reserved-identifier, cert-dcl*): the linker chooses these names */
long __real_ptrace(int request, int32_t thread, void *address, void *data);
long __wrap_ptrace(int request, int32_t thread, void *address, void *data);

long __wrap_ptrace(int request, int32_t thread, void *address, void *data)
{
    if (requests_left && !--requests_left)
        at_last_request(thread);
    return __real_ptrace(request, thread, address, data);
}
/* NOLINTEND(bugprone-reserved-identifier, cert-dcl*) */

/* ---- Targets ---- */

struct writer {
    int32_t pid;
    int input;
    bool is_blocked;
};

static struct task_status status_of(int32_t pid)
{
    struct task_status status;
    assert_true(procfs_status(pid, &status));
    return status;
}

static void await_state(int32_t pid, char state)
{
    for (uint64_t start = clock_now_ns(); status_of(pid).state != state || status_of(pid).tracer;) {
        assert_true(status_of(pid).state != 'Z' && clock_now_ns() - start < UINT64_C(60) * NS_PER_SECOND);
        clock_sleep_ns(UINT64_C(50) * NS_PER_US);
    }
}

static struct writer start_writer(const char *mode, uint64_t seed)
{
    int input[2] = {-1, -1}, output[2] = {-1, -1};
    char text[32];
    snprintf(text, sizeof text, "%u", (unsigned)seed);
    assert_true(pipe2(input, O_CLOEXEC) == 0 && pipe2(output, O_CLOEXEC) == 0);
    struct writer writer = {fork(), input[1], !strstr("registers churn flood", mode)};
    if (!writer.pid) {
        dup2(input[0], STDIN_FILENO);
        dup2(output[1], STDOUT_FILENO);
        execl(TARGETS "/writer", "writer", mode, text, NULL);
        _exit(2);
    }
    close(input[0]);
    close(output[1]);
    assert_true(read(output[0], text, sizeof text) > 0);
    close(output[0]);
    if (writer.is_blocked)
        await_state(writer.pid, 'S');
    return writer;
}

static void end_unharmed(struct writer writer)
{
    int status;
    kill(writer.pid, SIGUSR1);
    assert_int_equal(waitpid(writer.pid, &status, 0), writer.pid);
    assert_int_equal(status, 0);
    close(writer.input);
}

static void end_anyhow(struct writer writer)
{
    assert_int_not_equal(status_of(writer.pid).state, 'Z');
    kill(writer.pid, SIGKILL);
    waitpid(writer.pid, NULL, 0);
    close(writer.input);
}

static size_t descriptor_count(int32_t pid)
{
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/fd", pid);
    DIR *folder = opendir(path);
    size_t count = 0;
    while (folder && readdir(folder))
        count++;
    if (folder)
        closedir(folder);
    return count;
}

/* ---- Captures ---- */

static struct image *capture(int32_t pid, const struct capture_options *options, struct capture_cost *cost)
{
    struct process *process;
    struct image *image = NULL;
    struct error error;
    if (!process_open(pid, &process, &error))
        return NULL;
    if (!process_capture(process, options, &image, cost, &error))
        print_error("%s\n", error.message);
    process_close(process);
    return image;
}

static struct ahead_cost capture_shortly(int32_t pid)
{
    struct capture_cost cost = {0};
    struct image *image = capture(pid, &(struct capture_options){.pause.copies_ahead = true}, &cost);
    if (image && cost.ahead.warning)
        print_message("%s\n", cost.ahead.warning);
    image_destroy(image);
    return cost.ahead;
}

struct comparison {
    struct image **full;
    bool spoils_bits;
};

/* Called in the short pause. */
static bool capture_in_full(const void *context, struct image *lazy)
{
    const struct comparison *comparison = context;
    struct capture_cost cost;
    thread_list threads = {lazy->threads.items, lazy->threads.count, 0};
    *comparison->full = capture(lazy->pid, &(struct capture_options){.stopped = &threads}, &cost);
    int file = comparison->spoils_bits ? procfs_open_as(lazy->pid, "clear_refs", O_WRONLY) : -1;
    if (file >= 0) {
        (void)!write(file, "4", 1);
        close(file);
    }
    return false;
}

static void assert_same_memory(struct image *ours, struct image *full)
{
    assert_int_equal(ours->region_count, full->region_count);
    /* Before Linux 6.7, the page of zeros is told from others only after the pause. */
    int pagemap = procfs_open(getpid(), "pagemap");
    if (can_scan_pages(pagemap)) {
        assert_int_equal(ours->resident.runs.count, full->resident.runs.count);
        assert_memory_equal(ours->resident.runs.items, full->resident.runs.items,
                            full->resident.runs.count * sizeof *full->resident.runs.items);
    }
    close(pagemap);
    for (size_t i = 0; i < full->region_count; i++) {
        const struct mapping *mapping = image_mapping(full, i);
        assert_int_equal(image_mapping(ours, i)->start.raw, mapping->start.raw);
        for (uint64_t at = 0; mapping->writable && at < mapping->size; at += full->page_size) {
            address_t page = address_add(mapping->start, at);
            const void *expected = image_view(full, page, full->page_size);
            const void *found = image_view(ours, page, full->page_size);
            if (!expected != !found || (found && expected && memcmp(found, expected, full->page_size) != 0))
                fail_msg("the page at %llx, of '%s', differs", (unsigned long long)page.raw, mapping->path);
        }
    }
}

static struct capture_cost compare_in_one_stop(int32_t pid, const char *spool_folder, bool spoils_bits)
{
    struct image *full = NULL;
    struct comparison comparison = {&full, spoils_bits};
    struct capture_cost cost = {0};
    struct capture_options options = {.pause.copies_ahead = true,
                                      .spool_folder = spool_folder,
                                      .is_busy = capture_in_full,
                                      .context = &comparison};
    struct image *ours = capture(pid, &options, &cost);
    if (ours && full)
        assert_same_memory(ours, full);
    if (!ours || !full) {
        int status = 0;
        kill(pid, SIGKILL);
        waitpid(pid, &status, 0);
        fail_msg("a capture failed, and the target's status after a SIGKILL was %d", status);
    }
    if (cost.ahead.warning)
        fail_msg("%s", cost.ahead.warning);
    image_destroy(ours);
    image_destroy(full);
    return cost;
}

static void need_tracking(void)
{
    if (!method)
        skip();
}

static void the_image_is_that_of_a_full_stop(void **state)
{
    enum { CAPTURES_PER_TARGET = 6 };
    (void)state;
    need_tracking();
    uint64_t bytes = 0, bytes_in_pause = 0;
    for (uint64_t seed = 0; seed < captures / CAPTURES_PER_TARGET; seed++) {
        struct writer writer = start_writer("churn", seed);
        for (int i = 0; i < CAPTURES_PER_TARGET; i++) {
            struct capture_cost cost =
                compare_in_one_stop(writer.pid, i % 3 == 2 ? scratch_folder() : NULL, false);
            bytes += cost.bytes;
            bytes_in_pause += cost.ahead.bytes_in_pause;
        }
        end_anyhow(writer);
    }
    print_message("%s: %.0f%% was copied in the pauses\n", method,
                  100.0 * (double)bytes_in_pause / (double)bytes);
    assert_true(bytes_in_pause < bytes);
}

static void another_program_that_clears_the_bits_spoils_nothing(void **state)
{
    (void)state;
    need_tracking();
    struct writer writer = start_writer("churn", 1);
    for (int i = 0; i < 3; i++)
        compare_in_one_stop(writer.pid, NULL, true);
    end_anyhow(writer);
}

static void a_target_that_outruns_the_copy_gets_few_rounds(void **state)
{
    (void)state;
    need_tracking();
    struct writer writer = start_writer("flood", 0);
    assert_in_range(compare_in_one_stop(writer.pid, NULL, false).ahead.rounds, 1, 6);
    end_unharmed(writer);
}

static void a_quiet_target_is_copied_in_one_round_and_keeps_no_descriptor(void **state)
{
    (void)state;
    need_tracking();
    for (size_t i = 0; i < WAITING_MODES; i++) {
        struct writer writer = start_writer(waiting_modes[i], 0);
        size_t theirs = descriptor_count(writer.pid), ours = descriptor_count(getpid());
        for (int turn = 0; turn < 3; turn++) {
            struct capture_cost cost = compare_in_one_stop(writer.pid, NULL, false);
            assert_int_equal(cost.ahead.rounds, 1);
            assert_true(cost.ahead.bytes_in_pause < cost.bytes);
        }
        assert_int_equal(descriptor_count(writer.pid), theirs);
        assert_int_equal(descriptor_count(getpid()), ours);
        end_unharmed(writer);
    }
}

/* ---- Dying ---- */

static void die(int32_t thread)
{
    (void)thread;
    kill(getpid(), SIGKILL);
}

/* Returns whether the capture ran to its end. */
static bool capture_until_killed(struct writer writer, uint64_t request, uint64_t delay_ns)
{
    int status;
    pid_t child = fork();
    if (!child) {
        requests_left = request;
        at_last_request = die;
        _exit(!capture_shortly(writer.pid).method);
    }
    if (delay_ns) {
        clock_sleep_ns(delay_ns);
        kill(child, SIGKILL);
    }
    waitpid(child, &status, 0);
    await_state(writer.pid, writer.is_blocked ? 'S' : 'R');
    assert_true(status == 0 || status == SIGKILL);
    return status == 0;
}

static void dying_at_each_step_does_no_harm(void **state)
{
    (void)state;
    need_tracking();
    for (size_t i = 0; i < WAITING_MODES; i++) {
        for (uint64_t request = 1, finished = false; !finished; request++) {
            struct writer writer = start_writer(waiting_modes[i], 0);
            finished = capture_until_killed(writer, request, 0);
            /* A call that has been interrupted once goes on as restart_syscall. */
            assert_non_null(capture_shortly(writer.pid).method);
            await_state(writer.pid, writer.is_blocked ? 'S' : 'R');
            capture_until_killed(writer, request, 0);
            end_unharmed(writer);
            assert_true(!finished || request > 4);
        }
    }
}

static void dying_at_any_moment_does_no_harm(void **state)
{
    (void)state;
    need_tracking();
    uint64_t died = 0;
    for (size_t i = 0; i < WAITING_MODES; i++) {
        struct writer writer = start_writer(waiting_modes[i], 0);
        uint64_t start = clock_now_ns();
        assert_true(capture_until_killed(writer, 0, 0));
        uint64_t span = clock_now_ns() - start, descriptors = descriptor_count(writer.pid);
        for (uint64_t turn = 0; died < kills * (i + 1) / WAITING_MODES; turn++)
            died += !capture_until_killed(writer, 0, 1 + hash_next(i, turn) % span);
        print_message("%s: %zu kills left a descriptor\n", waiting_modes[i],
                      descriptor_count(writer.pid) - descriptors);
        end_unharmed(writer);
    }
}

static void suspend(int32_t thread)
{
    kill(thread, SIGSTOP);
}

static void a_sigstop_at_each_step_takes_effect(void **state)
{
    (void)state;
    need_tracking();
    struct writer writer = start_writer("read", 0);
    at_last_request = suspend;
    for (uint64_t request = 1;; request++) {
        requests_left = request;
        assert_non_null(capture_shortly(writer.pid).method);
        if (requests_left)
            break;
        await_state(writer.pid, 'T');
        kill(writer.pid, SIGCONT);
        await_state(writer.pid, 'S');
    }
    requests_left = 0;
    end_unharmed(writer);
}

static void signal_to_end(int32_t thread)
{
    kill(thread, SIGUSR1);
}

/* The handler sees the mask and the alternate stack of the moment that it interrupts. */
static void a_signal_at_each_step_finds_the_target_as_it_was(void **state)
{
    (void)state;
    need_tracking();
    at_last_request = signal_to_end;
    for (uint64_t request = 1, finished = false; !finished; request++) {
        struct writer writer = start_writer("sleep", 0);
        struct process *process;
        struct image *image = NULL;
        struct capture_cost cost;
        struct error error;
        assert_true(process_open(writer.pid, &process, &error));
        requests_left = request;
        process_capture(process, &(struct capture_options){.pause.copies_ahead = true}, &image, &cost,
                        &error);
        finished = requests_left;
        requests_left = 0;
        image_destroy(image);
        process_close(process);
        /* The pause reaps a child of ours that exits in it. */
        int status = 0;
        if (finished)
            kill(writer.pid, SIGUSR1);
        waitpid(writer.pid, &status, 0);
        assert_int_equal(status, 0);
        close(writer.input);
    }
}

static int find_method(void **state)
{
    (void)state;
    struct writer writer = start_writer("read", 0);
    method = capture_shortly(writer.pid).method;
    end_unharmed(writer);
    const char *expected = getenv("UNKNOT_TRACKING");
    return expected && (!method || strcmp(method, expected) != 0);
}

int main(int argc, char **argv)
{
    kills = argc > 1 ? strtoull(argv[1], NULL, 10) : kills;
    captures = argc > 2 ? strtoull(argv[2], NULL, 10) : captures;
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_image_is_that_of_a_full_stop),
        cmocka_unit_test(another_program_that_clears_the_bits_spoils_nothing),
        cmocka_unit_test(a_target_that_outruns_the_copy_gets_few_rounds),
        cmocka_unit_test(a_quiet_target_is_copied_in_one_round_and_keeps_no_descriptor),
        cmocka_unit_test(dying_at_each_step_does_no_harm),
        cmocka_unit_test(dying_at_any_moment_does_no_harm),
        cmocka_unit_test(a_sigstop_at_each_step_takes_effect),
        cmocka_unit_test(a_signal_at_each_step_finds_the_target_as_it_was),
    };
    return cmocka_run_group_tests(tests, find_method, NULL);
}
