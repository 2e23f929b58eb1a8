/* Makes us transparent to signals and to job control. Signals that are sent to us go to the program, we stop
 * when it does, and it has the terminal whenever it would have had it alone. */
#pragma once

#include "inspector/launch/signal_helper.h"

struct relay {
    int32_t pid; /* the program's */
    sigset_t blocked, saved_mask;
    struct sigaction saved_child_action;
    struct signal_helper helper;
    int terminal;            /* open once we have handed it to the program's own process group; else -1 */
    bool has_suspended_self; /* we have been suspended for the stop that the program is in */
    struct relayed_signal {
        siginfo_t origin;      /* of the last one that we passed on */
        int32_t direct_sender; /* of the last one that reached the program without us, */
        uint64_t direct_ns;    /* and when; 0 if none has */
    } signals[NSIG];
};

/* Blocks our signals, so that they wait for relay_await. */
void relay_init(struct relay *relay);
/* Puts all back as it was: for the program, before exec. */
void relay_restore(const struct relay *relay);
/* For us, once the program has been forked. */
void relay_start(struct relay *relay, int32_t pid);
/* Puts all back for us, once the signals that are waiting have been dropped. */
void relay_deinit(struct relay *relay);

/* Sleeps until a signal comes, which may be word of a child, and passes it on if the program needs it.
 * If job control has suspended the program, name one of its threads and the signal; else give zeros. */
void relay_await(struct relay *relay, int32_t suspended_thread, int stop_signal);

enum relay_action {
    RELAY_DELIVER,
    RELAY_REWRITE, /* we passed it on; deliver it as the original, which `signal` now holds */
    RELAY_DROP,    /* the program would not have had it alone */
};

/* For a thread that has stopped to take a signal. */
enum relay_action relay_filter(struct relay *relay, siginfo_t *signal);
