#include "inspector/target/process.h"

#include "inspector/base/budget.h"
#include "inspector/base/clock.h"
#include "inspector/target/copy.h"
#include "inspector/target/live_source.h"
#include "inspector/target/refusal.h"

#include <errno.h>
#include <unistd.h>

/* The graph and its analysis take up to about as much again as the copy. */
enum { MEMORY_PER_COPIED_BYTE = 2, BYTES_PER_MB = 1000 * 1000 };
/* After blocked threads have woken during this many copies, they are stopped like any other thread. */
enum { WAKEUP_LIMIT = 3 };

struct process {
    int32_t pid;
    int32_t thread; /* a thread that was alive at the last check; the main thread may exit first */
    struct process_files files;
    struct maps maps;
    struct image *next_image; /* the image that the next capture copies into, or null */
    uint64_t anonymous_bytes; /* the kernel's figure, as of the last reading of `maps` */
    bool has_zero_pages;
    uint32_t blocked_thread_wakeups;
};

static bool find_live_thread(struct process *process)
{
    id_list threads = {0};
    bool found = false;
    procfs_threads(process->pid, &threads);
    for (size_t i = 0; i < threads.count && !found; i++) {
        struct task_status status;
        found = procfs_status(threads.items[i], &status) && status.has_memory && !status.kernel_thread;
        if (found) {
            process->thread = threads.items[i];
            process->anonymous_bytes = status.anonymous_bytes;
        }
    }
    VECTOR_FREE(&threads);
    return found;
}

bool process_open(int32_t id, struct process **process, struct error *error)
{
    struct task_status status;
    if (!procfs_status(id, &status))
        return explain_attach_failure(id, id, errno, error);
    if (status.process_id == getpid())
        return FAIL(error, "cannot attach to %d: that is unknot itself; check the id", id);

    struct process found = {.pid = status.process_id};
    if (!find_live_thread(&found))
        return explain_attach_failure(found.pid, found.pid, ESRCH, error);
    if (!process_files_open(found.thread, &found.files))
        return explain_attach_failure(found.pid, found.thread, errno, error);
    if (!(*process = malloc(sizeof **process))) {
        process_files_close(&found.files);
        return FAIL_MEMORY(error);
    }
    **process = found;
    return true;
}

void process_close(struct process *process)
{
    if (!process)
        return;
    image_destroy(process->next_image);
    process_files_close(&process->files);
    maps_deinit(&process->maps);
    free(process);
}

/* Reading an address space that is gone returns end of file. In a live process, reading address 0 returns an
 * error instead. */
bool process_check_present(const struct process *process, struct error *error)
{
    uint8_t byte;
    return pread(process->files.memory, &byte, 1, 0) != 0 || fail_process_gone(process->pid, error);
}

/* False if the thread has ended. */
static bool read_status(struct process *process)
{
    struct task_status status;
    if (!procfs_status(process->thread, &status) || !status.has_memory)
        return false;
    process->anonymous_bytes = status.anonymous_bytes;
    return true;
}

/* The list of mappings can be read only while the thread that it was opened through exists. */
static void reopen_maps(struct process *process)
{
    int maps = find_live_thread(process) ? procfs_open(process->thread, "maps") : -1;
    if (maps < 0)
        return;
    if (process->files.maps >= 0)
        close(process->files.maps);
    process->files.maps = maps;
}

static bool read_maps(struct process *process, struct error *error)
{
    if (!read_status(process) || process->files.maps < 0)
        reopen_maps(process);
    return procfs_maps(&process->files, &process->maps) && process->maps.mappings.count
               ? process_check_present(process, error)
               : fail_process_gone(process->pid, error);
}

static bool update_next_image(struct process *process, struct error *error)
{
    if (!read_maps(process, error))
        return false;
    if (process->next_image && process->next_image->live_thread != process->thread) {
        image_destroy(process->next_image);
        process->next_image = NULL;
    }
    if (!process->next_image &&
        !(process->next_image = live_image_create(process->pid, process->thread, &process->files)))
        return FAIL_MEMORY(error);
    image_forget_threads(process->next_image);
    return image_set_mappings(process->next_image, process->maps.mappings.items, process->maps.mappings.count,
                              error);
}

static struct image *take_next_image(struct process *process)
{
    struct image *image = process->next_image;
    process->next_image = NULL;
    return image;
}

struct image *process_lazy_image(struct process *process, struct error *error)
{
    return update_next_image(process, error) ? process->next_image : NULL;
}

bool process_new_lazy_image(struct process *process, struct image **image, struct error *error)
{
    *image = update_next_image(process, error) ? take_next_image(process) : NULL;
    return *image != NULL;
}

struct capture {
    struct process *process;
    const struct capture_options *options;
    run_list plan;
    bool copying; /* the copy has begun, so `next_image` cannot be reused by another capture */
};

static bool set_threads(struct image *image, const thread_list *threads, struct error *error)
{
    for (size_t i = 0; i < threads->count; i++) {
        if (!VECTOR_PUSH(&image->threads, threads->items[i]))
            return FAIL_MEMORY(error);
    }
    return true;
}

static bool copy_while_stopped(void *context, const thread_list *threads, uint64_t deadline_ns,
                               struct error *error)
{
    struct capture *capture = context;
    struct process *process = capture->process;
    if (!update_next_image(process, error) || !set_threads(process->next_image, threads, error))
        return false;
    if (capture->options->is_busy &&
        capture->options->is_busy(capture->options->context, process->next_image))
        return FAIL_AS(error, ERROR_BUSY, "it was in its collector or allocator");
    if (!plan_copy(process->next_image, process->files.pagemap, &capture->plan, error))
        return false;

    capture->copying = true;
    struct copy_source source = {threads->items[0].id, process->files.memory, process->files.pagemap,
                                 process->has_zero_pages};
    switch (run_copy(process->next_image, source, &capture->plan, deadline_ns)) {
    case COPY_DONE:
        return true;
    case COPY_TOO_SLOW:
        return fail_pause_limit(process->pid, capture->options->max_pause_ns, error);
    case COPY_PROCESS_GONE:
        return fail_process_gone(process->pid, error);
    default:
        return FAIL_MEMORY(error);
    }
}

/* Before Linux 6.7 a plan includes the kernel's page of zeros, wherever the process or a debugger has read
 * memory that was never written. The process's resident size does not count those. */
static uint64_t bytes_to_keep(struct process *process, const run_list *plan)
{
    struct task_status status;
    uint64_t planned = plan_bytes(plan);
    process->has_zero_pages =
        procfs_status(process->thread, &status) && status.used_bytes && planned > status.used_bytes;
    return process->has_zero_pages ? status.used_bytes : planned;
}

/* Does all the work that can be done before the stop. An image left over from an attempt that found the
 * target busy is already prepared. */
static bool prepare(struct capture *capture, struct error *error)
{
    struct process *process = capture->process;
    if (process->next_image && process->next_image->prepared)
        return true;
    if (!update_next_image(process, error) ||
        !plan_copy(process->next_image, process->files.pagemap, &capture->plan, error))
        return false;
    uint64_t needed = bytes_to_keep(process, &capture->plan) * MEMORY_PER_COPIED_BYTE;
    struct budget budget = memory_budget("");
    if (needed > budget.bytes)
        return FAIL(
            error,
            "inspecting process %d needs about %.0f MB, but %s leaves %.0f MB, so it was not stopped; "
            "make room, or open a core file from gcore elsewhere",
            process->pid, (double)needed / BYTES_PER_MB, budget.limited_by,
            (double)budget.bytes / BYTES_PER_MB);
    if (!progress_report(capture->options->progress, "copying", 0, 0, error))
        return false;
    if (!process->has_zero_pages) {
        plan_huge_pages(process->next_image, &capture->plan, (budget.bytes - needed) / 2);
        prepare_copy(process->next_image, &capture->plan);
    }
    process->next_image->prepared = true;
    return true;
}

bool process_capture(struct process *process, const struct capture_options *options, struct image **image,
                     struct capture_cost *cost, struct error *error)
{
    struct capture capture = {.process = process, .options = options};
    struct pause pause = {.pid = process->pid,
                          .limit_ns = options->max_pause_ns,
                          .leave_blocked_threads = options->leave_blocked_threads &&
                                                   process->blocked_thread_wakeups < WAKEUP_LIMIT,
                          .work = copy_while_stopped,
                          .context = &capture};
    bool captured = prepare(&capture, error);
    if (captured && options->stopped) {
        uint64_t start = clock_now_ns();
        captured = copy_while_stopped(&capture, options->stopped, UINT64_MAX, error);
        pause.paused_ns = clock_now_ns() - start;
    } else if (captured) {
        captured = pause_process(&pause, error);
        process->blocked_thread_wakeups += pause.blocked_thread_woke;
    }
    captured = captured && (plan_record_residency(process->next_image, process->files.pagemap, &capture.plan,
                                                  process->anonymous_bytes) ||
                            FAIL_MEMORY(error));
    *cost = (struct capture_cost){.paused_ns = pause.paused_ns, .bytes = plan_bytes(&capture.plan)};
    VECTOR_FREE(&capture.plan);
    *image = captured ? take_next_image(process) : NULL;
    if (!captured && capture.copying)
        image_destroy(take_next_image(process));
    return captured;
}
