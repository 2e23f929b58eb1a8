/* A running process as a source of images. Images do not depend on the handle, and may outlive it. */
#pragma once

#include "inspector/base/progress.h"
#include "inspector/target/pause.h"

struct process;

/* What the user may choose about pauses. */
struct pause_options {
    uint64_t limit_ns; /* for each pause; 0 for none */
    bool copies_ahead; /* copy while the process runs, and pause it only for what it has written since */
};

struct capture_options {
    struct pause_options pause;
    bool is_for_saving; /* no analysis will need memory beside the copy */
    /* If not null, the copy is kept in a scratch file in this folder, rather than in memory. */
    const char *spool_folder;
    /* May be null. Called once the target has stopped; if it returns true, the capture fails with
     * ERROR_BUSY. */
    bool (*is_busy)(const void *context, struct image *image);
    const void *context;
    /* Set this if the reader does not need the registers of a thread that is in a system call. See
     * `leave_blocked_threads` in struct pause. */
    bool leave_blocked_threads;
    const struct progress *progress;
    /* If the caller is the tracer and has already stopped every thread, the list of those threads; otherwise
     * null. */
    const thread_list *stopped;
};

/* Polls of the target's collector, made at even intervals while the target ran. All zeros if none was made.
 */
struct collector_sample {
    uint64_t polls, polls_in_collector;
    uint64_t runs; /* that started during the sample */
    uint64_t duration_ns;
};

/* How a copy was made ahead of its pause. */
struct ahead_cost {
    const char *method; /* how writes were tracked; null if they were not */
    uint32_t rounds;
    uint64_t bytes_in_pause;
    const char *warning; /* why the pause was not short, or null; the image owns it */
};

struct capture_cost {
    uint64_t paused_ns, bytes;
    struct ahead_cost ahead;
    struct collector_sample collector; /* left empty by process_capture */
};

/* Takes the id of a process or of one of its threads. Does not stop the process. */
bool process_open(int32_t id, struct process **process, struct error *error);
void process_close(struct process *process);

/* Fails if the process has exited, or started another program, since it was opened. Otherwise leaves `error`
 * alone. */
bool process_check_present(const struct process *process, struct error *error);

/* An image that reads the process as it runs, each page when it is first asked for. It has no threads. */
bool process_new_lazy_image(struct process *process, struct image **image, struct error *error);
/* Like process_new_lazy_image, but `process` owns the image, which is valid until the next call on the
 * process. Pages read from read-only files stay loaded for later images. */
struct image *process_lazy_image(struct process *process, struct error *error);

/* Stops the process, copies its private memory and resumes it. Read-only and shared memory is read later, on
 * demand. `cost` is set on failure too. */
bool process_capture(struct process *process, const struct capture_options *options, struct image **image,
                     struct capture_cost *cost, struct error *error);

/* Reads a process as it is now, through an image that was taken of it. False once it has ended or exec'd. */
bool process_read_now(struct image *image, address_t address, void *into, uint64_t size);

/* Sets a flag word to 1: the only write that unknot makes to a process that it did not start. */
bool process_set_flag(struct image *image, address_t flag, struct error *error);
