#include "inspector/target/process.h"

#include "inspector/base/clock.h"
#include "inspector/target/budget.h"
#include "inspector/target/copy.h"
#include "inspector/target/live_source.h"
#include "inspector/target/refusal.h"

#include <errno.h>
#include <unistd.h>

/* The graph and its analysis take up to about as much again as the copy. */
enum { MEMORY_PER_COPIED_BYTE = 2, BYTES_PER_MB = 1000 * 1000 };

struct process {
    int32_t pid;
    int32_t thread; /* one that was alive when last we looked: the main thread may end before the others */
    int memory, pagemap;
    struct maps maps;
};

static bool find_live_thread(struct process *process)
{
    id_list threads = {0};
    bool found = false;
    procfs_threads(process->pid, &threads);
    for (size_t i = 0; i < threads.count && !found; i++) {
        struct task_status status;
        found = procfs_status(threads.items[i], &status) && status.has_memory && !status.kernel_thread;
        if (found)
            process->thread = threads.items[i];
    }
    VECTOR_FREE(&threads);
    return found;
}

bool process_open(int32_t id, struct process **process, struct error *error)
{
    struct task_status status;
    if (!procfs_status(id, &status))
        return explain_failure(id, id, errno, error);
    if (status.process_id == getpid())
        return FAIL(error, "cannot attach to %d: that is unknot itself; check the id", id);

    struct process found = {.pid = status.process_id};
    if (!find_live_thread(&found))
        return explain_failure(found.pid, found.pid, ESRCH, error);
    if ((found.memory = procfs_open(found.thread, "mem")) < 0)
        return explain_failure(found.pid, found.thread, errno, error);
    if (!(*process = malloc(sizeof **process))) {
        close(found.memory);
        return FAIL_MEMORY(error);
    }
    found.pagemap = procfs_open(found.thread, "pagemap"); /* without it, every page is copied */
    **process = found;
    return true;
}

void process_close(struct process *process)
{
    if (!process)
        return;
    close(process->memory);
    if (process->pagemap >= 0)
        close(process->pagemap);
    maps_deinit(&process->maps);
    free(process);
}

/* A read from an address space that is gone meets the end of the file; in a live one, address 0 is an error.
 */
bool process_check_present(const struct process *process, struct error *error)
{
    uint8_t byte;
    return pread(process->memory, &byte, 1, 0) != 0 || fail_process_gone(process->pid, error);
}

static bool read_maps(struct process *process, struct error *error)
{
    bool found = procfs_maps(process->thread, &process->maps) && process->maps.mappings.count;
    if (!found && find_live_thread(process))
        found = procfs_maps(process->thread, &process->maps) && process->maps.mappings.count;
    return found ? process_check_present(process, error) : fail_process_gone(process->pid, error);
}

static bool image_from_maps(const struct process *process, struct image **image, struct error *error)
{
    if (!(*image = live_image_create(process->pid, process->thread, process->memory)))
        return FAIL_MEMORY(error);
    if (image_set_mappings(*image, process->maps.mappings.items, process->maps.mappings.count, error))
        return true;
    image_destroy(*image);
    *image = NULL;
    return false;
}

bool process_peek(struct process *process, struct image **image, struct error *error)
{
    return read_maps(process, error) && image_from_maps(process, image, error);
}

struct capture {
    struct process *process;
    const struct capture_options *options;
    struct image *image;
    struct image *glance; /* for is_busy; released after the pause, which takes a while */
    run_list plan;
};

static bool set_threads(struct image *image, const thread_list *threads, struct error *error)
{
    for (size_t i = 0; i < threads->count; i++) {
        if (!VECTOR_PUSH(&image->threads, threads->items[i]))
            return FAIL_MEMORY(error);
    }
    return true;
}

static bool check_not_busy(struct capture *capture, const thread_list *threads, struct error *error)
{
    if (!capture->options->is_busy)
        return true;
    return image_from_maps(capture->process, &capture->glance, error) &&
           set_threads(capture->glance, threads, error) &&
           (!capture->options->is_busy(capture->glance) ||
            FAIL_AS(error, ERROR_BUSY, "it was in its collector or allocator"));
}

static bool copy_while_stopped(void *context, const thread_list *threads, uint64_t deadline_ns,
                               struct error *error)
{
    struct capture *capture = context;
    struct process *process = capture->process;
    process->thread = threads->items[0].id;
    if (!read_maps(process, error) || !check_not_busy(capture, threads, error) ||
        !image_set_mappings(capture->image, process->maps.mappings.items, process->maps.mappings.count,
                            error) ||
        !set_threads(capture->image, threads, error) ||
        !plan_copy(capture->image, process->pagemap, &capture->plan, error))
        return false;

    switch (run_copy(capture->image, process->thread, &capture->plan, deadline_ns)) {
    case COPY_DONE:
        return true;
    case COPY_TOO_SLOW:
        return fail_pause_limit(process->pid, capture->options->max_pause_ns, error);
    case COPY_PROCESS_GONE:
        return fail_process_gone(process->pid, error);
    case COPY_REFUSED:
        return FAIL(error,
                    "cannot copy process %d: process_vm_readv is forbidden here; allow it in the seccomp "
                    "profile, as --cap-add=SYS_PTRACE does",
                    process->pid);
    default:
        return FAIL_MEMORY(error);
    }
}

static bool check_budget(const struct capture *capture, struct error *error)
{
    uint64_t needed = plan_bytes(&capture->plan) * MEMORY_PER_COPIED_BYTE;
    struct budget budget = memory_budget("");
    return needed <= budget.bytes ||
           FAIL(error,
                "inspecting process %d needs about %.0f MB, but %s leaves %.0f MB, so it was not stopped; "
                "make room, or open a core file from gcore elsewhere",
                capture->process->pid, (double)needed / BYTES_PER_MB, budget.limited_by,
                (double)budget.bytes / BYTES_PER_MB);
}

bool process_capture(struct process *process, const struct capture_options *options, struct image **image,
                     struct capture_cost *cost, struct error *error)
{
    struct capture capture = {.process = process, .options = options};
    struct pause pause = {.pid = process->pid,
                          .limit_ns = options->max_pause_ns,
                          .work = copy_while_stopped,
                          .context = &capture};
    bool captured = process_peek(process, &capture.image, error) &&
                    plan_copy(capture.image, process->pagemap, &capture.plan, error) &&
                    check_budget(&capture, error) &&
                    progress_report(options->progress, "copying", 0, 0, error) &&
                    prepare_copy(capture.image, &capture.plan, error);
    if (captured && options->stopped) {
        uint64_t start = clock_now_ns();
        captured = copy_while_stopped(&capture, options->stopped, UINT64_MAX, error);
        pause.paused_ns = clock_now_ns() - start;
    } else if (captured) {
        captured = pause_process(&pause, error);
    }
    *cost = (struct capture_cost){pause.paused_ns, plan_bytes(&capture.plan)};
    VECTOR_FREE(&capture.plan);
    image_destroy(capture.glance);
    if (!captured)
        image_destroy(capture.image);
    *image = captured ? capture.image : NULL;
    return captured;
}
