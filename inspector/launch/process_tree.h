/* The program that we started, and the processes that descend from it. All of them report through one
 * wait(). */
#pragma once

#include "inspector/launch/relay.h"
#include "inspector/launch/tracees.h"
#include "inspector/launch/unread.h"

#define NO_DEADLINE UINT64_MAX

struct process_tree {
    /* In the order of their forks, so a parent comes before its children. Entries never move. */
    VECTOR(struct tracees *) list;
    struct tracees *first; /* the program itself, which stays in the list when it is gone */
    int status;            /* its wait status, once it is gone */
    struct relay relay;
    bool follow_children;
    bool child_has_runtime;          /* some child has had one, so the program itself is probably a wrapper */
    struct unread_processes *unread; /* not owned */
};

/* Set `follow_children` and `unread`, and zero the rest. Returns once the program has been exec'd. Fails only
 * if it does not run. */
bool process_tree_start(struct process_tree *tree, char *const *argv, struct error *error);
void process_tree_deinit(struct process_tree *tree);

/* Waits for one wait status, and updates the state of the thread that it concerns. False if the deadline
 * passes first. Signals are passed on to the program only during a wait with NO_DEADLINE. */
bool process_tree_await(struct process_tree *tree, uint64_t deadline_ns);
/* Resumes every stopped thread, and frees the children that are gone. */
void process_tree_resume(struct process_tree *tree);

/* Stops and disarms every process that has breakpoints, so that all would outlive us. */
void process_tree_disarm(struct process_tree *tree);
void process_tree_arm(struct process_tree *tree);

/* Once the program is gone: detaches from all that remain, and lists them as unread. */
void process_tree_release(struct process_tree *tree);

/* ---- For this module's own files ---- */

/* Adds a process with one running thread. Null if memory ran out. */
struct tracees *process_tree_add(struct process_tree *tree, int32_t pid);
/* The process that has this id, or a thread with it; or null. */
struct tracees *process_tree_find(const struct process_tree *tree, int32_t id);

/* forks.c: handles the first stop of a child of `parent`, which is then either followed or released. */
void process_tree_adopt(struct tracees *parent, int32_t id, int status);
/* The same for a thread or a child whose first stop has yet to be waited for. */
void process_tree_expect(struct tracees *parent, int32_t id);
/* For a process that was killed in a fork, and so could not report it. */
void process_tree_expect_children(struct tracees *parent);
