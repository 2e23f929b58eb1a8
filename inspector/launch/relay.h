/* Makes us transparent to signals: those sent to us go to the program, and we stop when its job does. */
#pragma once

#include <signal.h>
#include <stdbool.h>
#include <stdint.h>

struct relay {
    sigset_t held, former_mask;
    struct sigaction former_child_action;
    int stop_signal; /* one that we were sent and have yet to obey, or 0 */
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
/* The same for us, once the signals that are waiting have been dropped. */
void relay_deinit(struct relay *relay);

/* Sleeps until a signal comes, which may be word of a child, and passes it on if the program needs it. */
void relay_await(struct relay *relay, int32_t pid, bool program_is_suspended);

/* For a thread that stopped to take a signal: that signal, or 0 if it is a second copy. */
int relay_filter(struct relay *relay, int32_t thread, int number);

bool is_stop_signal(int number);
