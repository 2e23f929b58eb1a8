/* Steps a target through the runtime's code, and inspects it at each instruction that it comes to. */
#include "fixture.h"

#include <signal.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/wait.h>
#include <unistd.h>

#include "inspector/immix/immix.h"
#include "inspector/inspection.h"

enum { LIVE_OBJECTS = 3 };

/* The target is built without sanitizers in every build, so a sanitized build checks only a sample of its
 * instructions. */
#ifdef __SANITIZE_ADDRESS__
enum { STRIDE = 8 };
#else
enum { STRIDE = 1 };
#endif

struct stepper {
    pid_t child;
    struct process *process;
    struct index_map visits;
    struct mapping code;
    size_t inspected;
};

static void assert_consistent(const struct inspection *inspection, uint64_t offset)
{
    const struct graph *graph = &inspection->heap.graph;
    size_t live = 0;
    for (node_id node = 0; node < graph->node_count; node++)
        live += strcmp(graph_type_of(graph, node)->name, "Live") == 0 &&
                inspection->reach.liveness[node] == LIVENESS_LIVE;
    if (live != LIVE_OBJECTS || inspection->reach.count_underflows || inspection->heap.warnings.count)
        fail_msg("at code offset %#lx: %zu live objects, %lu count underflows, %s", offset, live,
                 inspection->reach.count_underflows,
                 inspection->heap.warnings.count ? inspection->heap.warnings.items[0] : "no warning");
}

static bool is_busy(const void *context, struct image *image)
{
    return immix_reader.readiness(context, image) == NOT_READY;
}

static void inspect(struct stepper *stepper, struct thread *thread)
{
    thread_list stopped = {thread, 1, 1};
    struct capture_options options = {.is_busy = is_busy, .stopped = &stopped};
    struct image *image;
    struct capture_cost cost;
    struct inspection *inspection;
    struct error error;
    if (!process_capture(stepper->process, &options, &image, &cost, &error)) {
        assert_int_equal(error.kind, ERROR_BUSY);
        return;
    }
    uint64_t offset = cpu_program_counter(host_arch(), &thread->cpu).raw - stepper->code.start.raw +
                      stepper->code.file_offset;
    if (!inspection_adopt(image, cost, &(struct target){0}, NULL, &inspection, &error))
        fail_msg("at code offset %#lx: %s", offset, error.message);
    assert_consistent(inspection, offset);
    inspection_close(inspection);
    stepper->inspected++;
}

static int resume(pid_t child, enum __ptrace_request how)
{
    int status;
    assert_int_equal(ptrace(how, child, NULL, NULL), 0);
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_true(WIFSTOPPED(status));
    return WSTOPSIG(status);
}

static void find_code(struct stepper *stepper)
{
    struct image *image = NULL;
    struct error error;
    assert_true(process_open(stepper->child, &stepper->process, &error));
    assert_true(process_new_lazy_image(stepper->process, &image, &error));
    for (size_t i = 0; i < image_mapping_count(image); i++)
        if (image_mapping(image, i)->executable &&
            strcmp(image_mapping(image, i)->path, image_program(image)) == 0)
            stepper->code = *image_mapping(image, i);
    image_destroy(image);
}

static void step_through(const char *mode, const char *placement)
{
    struct stepper stepper = {.child = fork()};
    assert_true(stepper.child >= 0);
    if (stepper.child == 0) {
        ptrace(PTRACE_TRACEME, 0, NULL, NULL);
        execl(STEPPED_PROGRAM, STEPPED_PROGRAM, mode, placement, (char *)NULL);
        _exit(127);
    }
    assert_int_equal(waitpid(stepper.child, NULL, 0), stepper.child);
    assert_int_equal(ptrace(PTRACE_SETOPTIONS, stepper.child, NULL, (void *)PTRACE_O_EXITKILL), 0);
    assert_int_equal(resume(stepper.child, PTRACE_CONT), SIGSTOP);
    find_code(&stepper);
    while (resume(stepper.child, PTRACE_SINGLESTEP) == SIGTRAP) {
        struct thread thread;
        assert_true(read_stopped_thread(stepper.child, &thread));
        uint64_t at = cpu_program_counter(host_arch(), &thread.cpu).raw;
        if (!address_within(address_of(at), stepper.code.start, stepper.code.size) ||
            index_map_get(&stepper.visits, at) != INDEX_NONE)
            continue;
        assert_true(index_map_put(&stepper.visits, at, 0));
        if (stepper.visits.count % STRIDE == 0)
            inspect(&stepper, &thread);
    }
    print_message("inspected at %zu of %zu instructions\n", stepper.inspected, stepper.visits.count);
    assert_true(stepper.inspected > 1000 / STRIDE);
    kill(stepper.child, SIGKILL);
    waitpid(stepper.child, NULL, 0);
    process_close(stepper.process);
    index_map_deinit(&stepper.visits);
}

static void a_counted_heap_never_shows_more_edges_than_counts(void **state)
{
    (void)state;
    step_through("--mode=counted", "--explicit=lazy-bump");
}

static void a_one_bit_heap_never_hides_a_live_object(void **state)
{
    (void)state;
    step_through("--mode=one-bit", "--explicit=lazy-bump");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_counted_heap_never_shows_more_edges_than_counts),
        cmocka_unit_test(a_one_bit_heap_never_hides_a_live_object),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
