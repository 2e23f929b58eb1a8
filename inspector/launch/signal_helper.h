/* A helper process in our process group, which `ps` shows as "signal-witness". It has two jobs.
 *
 * A signal does not say whether it was sent to us or to our process group. Only a signal to the group also
 * reaches the helper, so the helper can tell the two apart.
 *
 * While we are suspended along with the program, the helper wakes us if only the program is continued. */
#pragma once

#include <signal.h>
#include <stdbool.h>
#include <stdint.h>

/* A `pid` of 0 means that there is no helper. No signal then counts as sent to the group. */
struct signal_helper {
    int32_t pid;
    int channel;
};

/* Call this with all signals blocked. If the helper cannot start, `pid` stays 0. */
void signal_helper_start(struct signal_helper *helper);
void signal_helper_stop(struct signal_helper *helper);
/* Call this when wait() has reported that the helper exited. */
void signal_helper_note_exit(struct signal_helper *helper);

/* Whether the helper received this signal too. Call this once for each signal that we receive. */
bool signal_helper_also_received(struct signal_helper *helper, const siginfo_t *signal);

/* Makes the helper send us SIGCONT once the thread's count of context switches differs from `switches`. A
 * `thread` of 0 cancels the watch. */
void signal_helper_watch_thread(struct signal_helper *helper, int32_t thread, uint64_t switches);
