/* A small second process of ours, in our process group, for the two things that we cannot see for ourselves.
 *
 * A signal does not say whether it was sent to us or to our group; but only the group's reach the witness.
 * And while we are suspended along with the program, the witness wakes us if the program alone is continued.
 */
#pragma once

#include <signal.h>
#include <stdbool.h>
#include <stdint.h>

/* With a `pid` of 0 there is none, and it has seen nothing. */
struct signal_helper {
    int32_t pid;
    int channel;
};

/* Call it with all signals blocked. If it cannot start, there is none. */
void signal_helper_start(struct signal_helper *helper);
void signal_helper_stop(struct signal_helper *helper);
/* For when wait() has reported its end. */
void signal_helper_note_exit(struct signal_helper *helper);

/* Whether it has had this signal too. Ask once for each that we get. */
bool signal_helper_also_received(struct signal_helper *helper, const siginfo_t *signal);

/* Has it send us SIGCONT once the thread has run, beyond so many context switches. A thread of 0 ends that.
 */
void signal_helper_watch_thread(struct signal_helper *helper, int32_t thread, uint64_t switches);
