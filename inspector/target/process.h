/* A running process as a source of images. Images do not depend on the handle, and may outlive it. */
#pragma once

#include "inspector/base/progress.h"
#include "inspector/target/pause.h"

struct process;

struct capture_options {
    uint64_t max_pause_ns; /* 0 for no limit */
    /* May be null. Asked once the target has stopped; if it says yes, the capture fails with ERROR_BUSY. */
    bool (*is_busy)(struct image *image);
    /* The reader can do without the registers of a thread that is in a system call. See
     * pause.leave_blocked_threads.
     */
    bool leave_blocked_threads;
    const struct progress *progress;
    /* Null, unless the caller is the tracer and has stopped these threads, which are all that there are. */
    const thread_list *stopped;
};

struct capture_cost {
    uint64_t paused_ns, bytes;
};

/* Takes the id of a process or of one of its threads. Does not stop it. */
bool process_open(int32_t id, struct process **process, struct error *error);
void process_close(struct process *process);

/* Fails if it has exited, or started another program, since it was opened. Otherwise leaves `error` alone. */
bool process_check_present(const struct process *process, struct error *error);

/* An image that reads the process as it runs, each page when it is first asked for. It has no threads. */
bool process_new_lazy_image(struct process *process, struct image **image, struct error *error);
/* The same, on loan until the next call on the process. What it reads of files need not be read again. */
struct image *process_lazy_image(struct process *process, struct error *error);

/* Stops the process, copies its private memory and lets it go. Read-only and shared memory is read later,
 * on demand. `cost` is set on failure too. */
bool process_capture(struct process *process, const struct capture_options *options, struct image **image,
                     struct capture_cost *cost, struct error *error);

/* Reads a process as it is now, through an image that was taken of it. False once it has ended or exec'd. */
bool process_read_now(struct image *image, address_t address, void *into, uint64_t size);

/* Sets a flag word to 1: the only write that unknot makes to a process that it did not start. */
bool process_raise_flag(struct image *image, address_t flag, struct error *error);
