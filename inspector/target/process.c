#include "inspector/target/process.h"

#include "inspector/base/budget.h"
#include "inspector/base/clock.h"
#include "inspector/target/copy_ahead.h"
#include "inspector/target/live_source.h"
#include "inspector/target/refusal.h"
#include "inspector/target/spool.h"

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
    struct copy_ahead ahead;  /* lasts over the attempts that find the target busy */
    struct error ahead_error; /* why writes cannot be tracked; its message is empty until that is known */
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
    copy_ahead_deinit(&process->ahead);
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
    run_list plan, unreadable;
    run_list left; /* the part of the plan that was not copied ahead */
    bool copying;  /* the copy in the pause has begun, so its image cannot be used by another capture */
};

/* The image that the copy goes into. */
static struct image **destination(struct process *process)
{
    return process->ahead.image ? &process->ahead.image : &process->next_image;
}

static struct copy_source source_of(const struct process *process, int32_t thread)
{
    return (struct copy_source){thread, process->files.memory, process->files.pagemap,
                                process->has_zero_pages, .overwrites = process->ahead.image};
}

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

    capture->copying = true;
    struct image *image = *destination(process);
    if (capture->options->spool_folder && !image->spool)
        return FAIL_AS(error, ERROR_BUSY, "a thread ended as the copy began");
    if (process->ahead.image
            ? !copy_ahead_plan(&process->ahead, &process->maps, &capture->plan, &capture->left, error) ||
                  !set_threads(image, threads, error)
            : !plan_copy(image, process->files.pagemap, &capture->plan, error))
        return false;
    enum copy_result result =
        run_copy(image, source_of(process, threads->items[0].id),
                 process->ahead.image ? &capture->left : &capture->plan, deadline_ns, &capture->unreadable);
    return result == COPY_TOO_SLOW ? fail_pause_limit(process->pid, capture->options->pause.limit_ns, error)
                                   : copy_succeeded(result, image, error);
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

/* A spool on a tmpfs takes as much memory as a copy, and the snapshot beside it takes no more. */
static bool check_room(const struct capture *capture, const struct image *image, uint64_t *spare_bytes,
                       struct error *error)
{
    const struct capture_options *options = capture->options;
    uint64_t bytes = bytes_to_keep(capture->process, &capture->plan);
    uint64_t needed = image->spool             ? bytes * spool_is_in_memory(image->spool)
                      : options->is_for_saving ? bytes
                                               : bytes * MEMORY_PER_COPIED_BYTE;
    struct budget budget = memory_budget("");
    *spare_bytes = budget.bytes - needed;
    if (needed > budget.bytes)
        return FAIL(error,
                    "%s process %d needs about %.0f MB, but %s leaves %.0f MB, so it was not stopped; make "
                    "room, or %s",
                    options->is_for_saving ? "saving" : "inspecting", image->pid,
                    (double)needed / BYTES_PER_MB, budget.limited_by, (double)budget.bytes / BYTES_PER_MB,
                    image->spool ? "name a file on a disk, since this folder is kept in memory"
                    : options->is_for_saving
                        ? "add --low-memory"
                        : "save it with `unknot snapshot --low-memory`, and open that elsewhere");
    return !image->spool || spool_check_room(image->spool, bytes, error);
}

/* The other pages are faulted in as they are copied ahead. */
static void keep_untracked(const struct image *image, run_list *runs)
{
    size_t kept = 0;
    for (size_t i = 0; i < runs->count; i++) {
        if (!is_trackable(image_mapping_at(image, runs->items[i].start)))
            runs->items[kept++] = runs->items[i];
    }
    runs->count = kept;
}

/* Readies an image, whose mappings are set, for a copy. */
static bool prepare_image(struct capture *capture, struct image *image, struct error *error)
{
    const struct capture_options *options = capture->options;
    struct process *process = capture->process;
    uint64_t spare_bytes;
    if ((options->spool_folder && !image->spool &&
         !spool_create(options->spool_folder, &image->spool, error)) ||
        !plan_copy(image, process->files.pagemap, &capture->plan, error) ||
        !check_room(capture, image, &spare_bytes, error) ||
        !progress_report(options->progress, "copying", 0, 0, error))
        return false;
    if (!process->has_zero_pages && !image->spool) {
        plan_huge_pages(image, &capture->plan, spare_bytes / 2);
        if (image == process->ahead.image)
            keep_untracked(image, &capture->plan);
        prepare_copy(image, &capture->plan);
    }
    image->prepared = true;
    return true;
}

/* Sets `ahead_error` where writes cannot be tracked. The room is checked first, so that a refusal leaves the
 * process untouched. */
static bool start_copy_ahead(struct capture *capture, const struct pause *pause, struct error *error)
{
    struct process *process = capture->process;
    struct copy_ahead *ahead = &process->ahead;
    if (!update_next_image(process, error))
        return false;
    if (!(ahead->image = live_image_create(process->pid, process->thread, &process->files)))
        return FAIL_MEMORY(error);
    if (!image_set_mappings(ahead->image, process->maps.mappings.items, process->maps.mappings.count,
                            error) ||
        !prepare_image(capture, ahead->image, error))
        return false;
    ahead->tracker = (struct write_tracker){process->thread, &process->files, *pause, .method = NULL};
    if (write_tracker_start(&ahead->tracker, process->next_image, &process->ahead_error)) {
        process->ahead_error.message[0] = '\0';
        return true;
    }
    uint64_t paused_ns = ahead->tracker.paused_ns;
    copy_ahead_deinit(ahead);
    ahead->tracker.paused_ns = paused_ns;
    return true;
}

/* Does all the work that can be done before the stop. An image left over from an attempt that found the
 * target busy is already prepared. */
static bool prepare(struct capture *capture, const struct pause *pause, struct error *error)
{
    const struct capture_options *options = capture->options;
    struct process *process = capture->process;
    if (options->pause.copies_ahead && options->stopped)
        error_set(&process->ahead_error, ERROR_FAILED,
                  "the process had to be stopped before the copy could begin");
    if (options->pause.copies_ahead && !process->ahead.image && !process->ahead_error.message[0] &&
        !start_copy_ahead(capture, pause, error))
        return false;
    if (process->ahead.image)
        return copy_ahead_run(&process->ahead, source_of(process, process->thread), options->progress, error);
    return (process->next_image && process->next_image->prepared) ||
           (update_next_image(process, error) && prepare_image(capture, process->next_image, error));
}

/* The work that can wait until the process runs again. */
static bool finish(struct capture *capture, struct ahead_cost *cost, struct error *error)
{
    struct process *process = capture->process;
    struct copy_ahead *ahead = &process->ahead;
    struct image *image = *destination(process);
    if (ahead->image) {
        *cost =
            (struct ahead_cost){ahead->tracker.method->name, ahead->rounds, plan_bytes(&capture->left), NULL};
        write_tracker_stop(&ahead->tracker);
    } else if (capture->options->pause.copies_ahead) {
        cost->warning = names_format(&image->names, "--short-pause had no effect, since %s",
                                     process->ahead_error.message);
    }
    return ((!ahead->image || copy_ahead_finish(ahead, &capture->plan)) &&
            adopt_copy(image, &capture->plan, &capture->unreadable) &&
            plan_record_residency(image, process->files.pagemap, &capture->plan, process->anonymous_bytes)) ||
           FAIL_MEMORY(error);
}

bool process_capture(struct process *process, const struct capture_options *options, struct image **image,
                     struct capture_cost *cost, struct error *error)
{
    struct capture capture = {.process = process, .options = options};
    struct pause pause = {.pid = process->pid,
                          .limit_ns = options->pause.limit_ns,
                          .leave_blocked_threads = options->leave_blocked_threads &&
                                                   process->blocked_thread_wakeups < WAKEUP_LIMIT,
                          .work = copy_while_stopped,
                          .context = &capture};
    bool prepared = prepare(&capture, &pause, error), captured = prepared;
    if (prepared && options->stopped) {
        uint64_t start = clock_now_ns();
        captured = copy_while_stopped(&capture, options->stopped, UINT64_MAX, error);
        pause.paused_ns = clock_now_ns() - start;
    } else if (prepared) {
        captured = pause_process(&pause, error);
        process->blocked_thread_wakeups += pause.blocked_thread_woke;
    }
    *cost = (struct capture_cost){.paused_ns = pause.paused_ns + process->ahead.tracker.paused_ns,
                                  .bytes = plan_bytes(&capture.plan)};
    process->ahead.tracker.paused_ns = 0;
    captured = captured && finish(&capture, &cost->ahead, error);
    VECTOR_FREE(&capture.plan);
    VECTOR_FREE(&capture.unreadable);
    VECTOR_FREE(&capture.left);
    *image = NULL;
    if (capture.copying || !prepared) {
        struct image **used = destination(process);
        if (captured)
            *image = *used;
        else
            image_destroy(*used);
        *used = NULL;
        copy_ahead_deinit(&process->ahead);
    }
    return captured;
}
