#include "inspector/target/write_tracker.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>

bool is_trackable(const struct mapping *mapping)
{
    return mapping_is_anonymous(mapping) && mapping->readable && mapping->writable &&
           strcmp(mapping->path, "/anon_hugepage") != 0;
}

/* The lock keeps a second unknot from resetting our tracker. */
static bool open_target(struct write_tracker *tracker, struct error *error)
{
    struct task_status status;
    if (tracker->files->pagemap < 0)
        return FAIL(error, "/proc/%d/pagemap cannot be read", tracker->thread);
    if (procfs_status(tracker->thread, &status) && status.has_pinned_pages)
        return FAIL(error, "the process has pinned pages, which can change unnoticed");
    if ((tracker->memory = procfs_open_as(tracker->thread, "mem", O_RDWR)) < 0)
        return FAIL(error, "/proc/%d/mem cannot be opened for writing (%s)", tracker->thread,
                    strerror(errno));
    return flock(tracker->memory, LOCK_EX | LOCK_NB) == 0 ||
           FAIL(error, "another unknot is tracking the process's writes");
}

static void close_file(int *file)
{
    if (*file >= 0)
        close(*file);
    *file = -1;
}

static bool try_method(struct write_tracker *tracker, const struct tracking_method *method,
                       struct image *image, struct error *error)
{
    tracker->method = method->start(tracker, image, error) ? method : NULL;
    if (!tracker->method)
        close_file(&tracker->file);
    return tracker->method;
}

bool write_tracker_start(struct write_tracker *tracker, struct image *image, struct error *error)
{
    struct error first, second;
    tracker->memory = tracker->file = -1;
    tracker->resets = 0;
    bool started = open_target(tracker, error) && (try_method(tracker, &userfault_method, image, &first) ||
                                                   try_method(tracker, &soft_dirty_method, image, &second) ||
                                                   FAIL(error, "%s, and %s", first.message, second.message));
    if (!started)
        close_file(&tracker->memory);
    return started;
}

void write_tracker_stop(struct write_tracker *tracker)
{
    close_file(&tracker->file);
    close_file(&tracker->memory);
    tracker->method = NULL;
}

struct stopped_work {
    bool (*work)(void *context);
    void *context;
    bool done;
};

static bool do_work(void *context, const thread_list *threads, uint64_t deadline_ns, struct error *error)
{
    struct stopped_work *stopped = context;
    (void)threads, (void)deadline_ns, (void)error;
    stopped->done = stopped->work(stopped->context);
    return true;
}

/* A borrowed thread does its work no matter what the others do. Any other work needs all of them still. */
bool write_tracker_pause(struct write_tracker *tracker, int32_t borrowed_thread, bool (*work)(void *context),
                         void *context)
{
    struct stopped_work stopped = {work, context, false};
    struct pause pause = tracker->pause;
    struct error unused; /* the capture's own pause will meet it again */
    pause.borrowed_thread = borrowed_thread;
    pause.work = do_work;
    pause.context = &stopped;
    bool was_still = pause_process(&pause, &unused);
    tracker->paused_ns += pause.paused_ns;
    return stopped.done && (was_still || borrowed_thread);
}
