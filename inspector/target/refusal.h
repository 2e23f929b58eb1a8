/* Explains why attaching to a process failed. The kernel says only EPERM; this finds the cause and the
 * remedy. */
#pragma once

#include "inspector/base/error.h"
#include "inspector/target/procfs.h"

struct refusal {
    int32_t pid;
    struct task_status target, self, tracer;
    int yama_scope;       /* 0 where there is no Yama */
    bool mem_file_denied; /* the file mode of its /proc/PID/mem denies us access */
};

/* Sets the error for a call on thread `id` of process `pid` that failed with errno `cause`. Always false. */
bool explain_attach_failure(int32_t pid, int32_t id, int cause, struct error *error);

/* Sets the error from facts that the caller has already gathered. */
void explain_refusal(const struct refusal *refusal, struct error *error);
