/* Tracks writes with a userfaultfd in its asynchronous mode, in which the kernel notes a write and lets it go
 * on: Documentation/admin-guide/mm/userfaultfd.rst. Only the process itself can make one for its memory, so
 * it is borrowed for that. We keep the only descriptor, so our end is also the end of the tracking. */
#include "inspector/base/clock.h"
#include "inspector/target/blocking.h"
#include "inspector/target/remote_call.h"
#include "inspector/target/write_tracker.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <sys/utsname.h>

/* Older headers lack these. */
enum { FEATURE_WP_UNPOPULATED = 1 << 13, FEATURE_WP_ASYNC = 1 << 15 };
/* UFFD_USER_MODE_ONLY needs no privilege. Writes by the kernel are noted all the same. */
enum { OPEN_FLAGS = O_CLOEXEC | 1 };
enum { BORROW_ATTEMPTS = 8, BORROW_RETRY_NS = 500 * NS_PER_US };

static bool enable_tracking(int file)
{
    struct uffdio_api api = {.api = UFFD_API, .features = FEATURE_WP_ASYNC | FEATURE_WP_UNPOPULATED};
    return ioctl(file, UFFDIO_API, &api) == 0;
}

static int take_descriptor(int32_t pid, int number)
{
    int process = (int)syscall(SYS_pidfd_open, pid, 0);
    int file = (int)syscall(SYS_pidfd_getfd, process, number, 0), cause = errno;
    if (process >= 0)
        close(process);
    errno = cause;
    return file;
}

/* Tries every step on ourselves, before the target is touched. */
static bool check_kernel(const struct write_tracker *tracker, struct error *error)
{
    int own = (int)syscall(SYS_userfaultfd, OPEN_FLAGS), copy = own < 0 ? -1 : take_descriptor(getpid(), own);
    bool forbidden = copy < 0 && errno == EPERM;
    bool works = copy >= 0 && enable_tracking(copy) && can_scan_pages(tracker->files->pagemap);
    if (own >= 0)
        close(own);
    if (copy >= 0)
        close(copy);
    return works || FAIL(error, forbidden ? "unknot may not use userfaultfd here"
                                          : "tracking with userfaultfd needs Linux 6.7");
}

/* Before Linux 6.13, a page could keep the mark of an earlier userfaultfd, and yet be writable. */
static bool kernel_leaves_stale_marks(void)
{
    struct utsname system;
    char *rest;
    if (uname(&system) != 0)
        return true;
    unsigned long major = strtoul(system.release, &rest, 10);
    return major < 6 || (major == 6 && strtoul(rest + 1, NULL, 10) < 13);
}

/* A mapping that the kernel refuses stays untracked. This needs a stop: a mapping that had grown since it was
 * listed would be split in two, and mremap() of it would fail. */
static bool register_mappings(const struct write_tracker *tracker, struct error *error)
{
    struct maps maps = {0};
    bool registered = procfs_maps(tracker->files, &maps), clears = kernel_leaves_stale_marks();
    for (size_t i = 0; registered && i < maps.mappings.count; i++) {
        const struct mapping *mapping = &maps.mappings.items[i];
        struct uffdio_register request = {{mapping->start.raw, mapping->size}, UFFDIO_REGISTER_MODE_WP, 0};
        struct uffdio_writeprotect unprotect = {request.range, 0};
        if (is_trackable(mapping))
            registered = ioctl(tracker->file, UFFDIO_REGISTER, &request) == 0
                             ? !clears || ioctl(tracker->file, UFFDIO_WRITEPROTECT, &unprotect) == 0
                             : errno != EBUSY;
    }
    maps_deinit(&maps);
    return registered || FAIL(error, "another userfaultfd has some of the process's memory");
}

struct setup {
    struct write_tracker *tracker;
    const struct image *image;
    struct remote_caller caller;
    bool was_borrowed;
    struct error *error;
};

/* A seccomp filter may kill a thread for a call that it does not expect, and a shadow stack would refuse the
 * signal frame. Either may have come since the thread was chosen. */
static bool may_borrow(int32_t thread, struct error *error)
{
    struct task_status status;
    return !procfs_status(thread, &status) || (!status.seccomp && !status.shadow_stack) ||
           FAIL(error, "the process's %s rules out userfaultfd",
                status.seccomp ? "seccomp filter" : "shadow stack");
}

static bool set_up_while_stopped(void *context)
{
    struct setup *setup = context;
    struct write_tracker *tracker = setup->tracker;
    if (!may_borrow(setup->caller.thread, setup->error) || !remote_caller_begin(&setup->caller, setup->image))
        return false;
    setup->was_borrowed = true;
    int64_t theirs = remote_call(&setup->caller, SYS_userfaultfd, OPEN_FLAGS);
    int cause = (int)-theirs;
    if (theirs >= 0) {
        tracker->file = take_descriptor(tracker->pause.pid, (int)theirs);
        cause = errno;
        remote_call(&setup->caller, SYS_close, (uint64_t)theirs);
    }
    remote_caller_end(&setup->caller);
    if (tracker->file < 0 || !enable_tracking(tracker->file))
        return FAIL(setup->error, "the process could not give us a userfaultfd (%s)",
                    strerror(tracker->file < 0 ? cause : errno));
    return register_mappings(tracker, setup->error);
}

/* Takes turns among the threads that a stop does not disturb. Failing those, an event loop's will do. */
static int32_t choose_thread(const struct write_tracker *tracker, size_t attempt)
{
    id_list threads = {0};
    int32_t chosen = 0, event_loop = 0;
    procfs_threads(tracker->pause.pid, &threads);
    for (size_t i = 0; !chosen && i < threads.count; i++) {
        int32_t id = threads.items[(attempt + i) % threads.count];
        struct blocked_thread blocked;
        if (!tracker->pause.leave_blocked_threads || !blocked_thread_find(id, &blocked))
            chosen = id;
        else if (blocked_thread_is_event_loop(&blocked))
            event_loop = id;
    }
    VECTOR_FREE(&threads);
    return chosen ? chosen : event_loop;
}

static bool start(struct write_tracker *tracker, struct image *image, struct error *error)
{
    if (!host_sigreturn_support())
        return FAIL(error, "unknot uses userfaultfd only on x86-64");
    if (!check_kernel(tracker, error) || !may_borrow(tracker->thread, error))
        return false;
    struct setup setup = {
        tracker, image, {.memory = tracker->memory, .code = find_sigreturn_code(image)}, .error = error};
    if (!setup.caller.code.raw)
        return FAIL(error, "userfaultfd needs the C library's rt_sigreturn, which was not found");
    error_set(error, ERROR_FAILED, "no thread could be asked for a userfaultfd without disturbing it");
    for (size_t attempt = 0; !setup.was_borrowed && attempt < BORROW_ATTEMPTS; attempt++) {
        if (attempt)
            clock_sleep_ns(BORROW_RETRY_NS);
        setup.caller.thread = choose_thread(tracker, attempt);
        if (setup.caller.thread &&
            write_tracker_pause(tracker, setup.caller.thread, set_up_while_stopped, &setup))
            return true;
    }
    return false;
}

static bool scan(const struct write_tracker *tracker, struct page_run range, run_list *resident,
                 run_list *clean)
{
    return scan_written_runs(tracker->files->pagemap, range, false, resident, clean);
}

static bool reset(struct write_tracker *tracker, const run_list *ranges, run_list *resident, run_list *clean)
{
    bool scanned = true;
    for (size_t i = 0; scanned && i < ranges->count; i++)
        scanned = scan_written_runs(tracker->files->pagemap, ranges->items[i], true, resident, clean);
    return scanned;
}

const struct tracking_method userfault_method = {"userfaultfd", start, scan, reset, NULL};
