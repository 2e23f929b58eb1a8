/* Why the kernel would not let us at a process. It says only EPERM; this works out the cause and the remedy.
 */
#pragma once

#include "inspector/base/error.h"
#include "inspector/target/procfs.h"

struct refusal {
    int32_t pid;
    struct task_status target, self, tracer;
    int yama_scope;       /* 0 where there is no Yama */
    bool mem_file_denied; /* the mode of its /proc/PID/mem shuts us out */
};

/* Sets the error for a call on thread `id` of process `pid` that failed with errno `cause`. Always false. */
bool explain_attach_failure(int32_t pid, int32_t id, int cause, struct error *error);

/* The same for a refusal whose facts are at hand. */
void explain_refusal(const struct refusal *refusal, struct error *error);
