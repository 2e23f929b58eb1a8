/* What it takes to lend a stopped thread's registers to a system call of ours, so that the thread gets them
 * back by itself if we die: a signal frame that holds them, and code that calls rt_sigreturn. */
#pragma once

#include "inspector/arch/arch.h"

enum { SIGNAL_FRAME_LIMIT = 4096 };

struct signal_frame {
    address_t start; /* below the stack pointer and its red zone */
    size_t size;
    uint8_t bytes[SIGNAL_FRAME_LIMIT];
};

struct machine_code {
    const char *bytes;
    size_t size;
};

struct sigreturn_support {
    /* The ways in which C libraries call rt_sigreturn. */
    struct machine_code code[2];
    /* Makes the frame from which a thread in a ptrace stop would go on as if nothing had happened, with this
     * signal mask. False if its state cannot be put in one. */
    bool (*make_frame)(int32_t thread, const struct host_registers *registers, uint64_t mask,
                       struct signal_frame *frame);
    /* Sends the thread to that code, with the frame on its stack. */
    void (*point_at)(struct host_registers *registers, address_t code, const struct signal_frame *frame);
    /* For a thread that is entering rt_sigreturn: has it make another call, and then run the code again. */
    void (*replace_call)(struct host_registers *registers, address_t code, int64_t number, uint64_t argument);
};

/* Null on a processor for which this is not written. */
const struct sigreturn_support *host_sigreturn_support(void);
