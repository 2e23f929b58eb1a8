/* Makes us transparent to signals and to job control. Signals that are sent to us go to the program, we stop
 * when it does, and it controls the terminal whenever it would have without unknot. */
#pragma once

#include "inspector/launch/signal_helper.h"

struct relay {
    int32_t pid; /* the program's */
    sigset_t blocked, saved_mask;
    struct sigaction saved_child_action;
    struct signal_helper helper;
    /* The terminal, opened when we first hand it to the program's own process group; otherwise -1. */
    int terminal;
    bool has_suspended_self; /* we have already suspended ourselves for the program's current stop */
    struct relayed_signal {
        siginfo_t origin;      /* the last such signal that we forwarded */
        int32_t direct_sender; /* the sender of the last such signal that reached the program directly */
        uint64_t direct_ns;    /* when that direct signal arrived; 0 if none has */
    } signals[NSIG];
};

/* Blocks our signals, so that they wait for relay_await. */
void relay_init(struct relay *relay);
/* Restores the signal mask and the SIGCHLD action. The child calls this before exec. */
void relay_restore(const struct relay *relay);
/* The parent calls this after forking the program. */
void relay_start(struct relay *relay, int32_t pid);
/* Stops the signal helper, takes the terminal back, drops pending signals and restores our signal state. */
void relay_deinit(struct relay *relay);

/* Sleeps until a signal arrives, which may be SIGCHLD, and forwards it if the program needs it. If job
 * control has suspended the program, pass one of its threads and the stop signal; otherwise pass zeros. */
void relay_await(struct relay *relay, int32_t suspended_thread, int stop_signal);

enum relay_action {
    RELAY_DELIVER,
    RELAY_REWRITE, /* we forwarded it; deliver it with the original siginfo, which `signal` now holds */
    RELAY_DROP,    /* the program would not have received it without unknot */
};

/* Decides what to do with the signal of a thread that is in a signal-delivery stop. */
enum relay_action relay_filter(struct relay *relay, siginfo_t *signal);
