#include "inspector/launch/endings.h"

#include "inspector/readers.h"

#include <stdio.h>
#include <string.h>

static const struct ending at_exit = {.name = "exit", .moment = "the program's exit"};

/* Null if the process was never opened, or has just been killed. */
static struct image *new_lazy_image(struct tracees *tracees)
{
    struct image *image;
    struct error error;
    if (!tracees->process)
        return NULL;
    if (process_new_lazy_image(tracees->process, &image, &error))
        return image;
    if (process_check_present(tracees->process, &(struct error){0}))
        tracees_give_up(tracees, "reading its memory", error.message);
    return NULL;
}

/* The dynamic linker maps a whole library before it maps the code over it, which would erase a breakpoint. */
static bool is_mapped_as_code(const struct image *image, const struct ending_plan *plan, bool *in_library)
{
    for (size_t i = 0; i < plan->count; i++) {
        const struct mapping *mapping = image_mapping_at(image, plan->points[i].function);
        if (!mapping || !mapping->executable)
            return false;
        *in_library |= strcmp(mapping->path, image_program(image)) != 0;
    }
    return true;
}

static void set_ending_breakpoints(struct tracees *tracees, struct image *image,
                                   const struct ending_plan *plan, int32_t thread)
{
    bool in_library = false, inserted = true;
    if (!is_mapped_as_code(image, plan, &in_library))
        return;
    for (size_t i = 0; i < plan->count; i++)
        inserted &= tracees_add_breakpoint(tracees, thread, plan->points[i]);
    /* A host may unload its runtime and load it again, as Apache does. The dynamic linker calls
     * _dl_debug_state each time. */
    struct ending_point linker = {0};
    if (in_library && image_symbol(image, "_dl_debug_state", &linker.function, NULL))
        inserted &= tracees_add_breakpoint(tracees, thread, linker);

    struct process_tree *tree = tracees->tree;
    if (!tracees->watch_loading && inserted)
        unread_processes_add(tree->unread, tracees->pid, tracees->command,
                             "it loaded its runtime long after it started, so a heap may have ended unseen; "
                             "put `unknot run --` right before it");
    tracees->runtime = (struct runtime_state){.found = true, .plan = *plan};
    tracees->watch_loading = false;
    if (tracees != tree->first) {
        tree->child_has_runtime = true;
        tracees_apply_options(tracees);
    }
    if (!inserted)
        tracees_give_up(tracees, "setting a breakpoint", "attach to the program while it runs instead");
}

void endings_look_for_runtime(struct tracees *tracees, int32_t thread)
{
    bool wanted = !tracees->runtime.found && !tracees->failed && !tracees->leaving;
    struct image *image = wanted ? new_lazy_image(tracees) : NULL;
    struct ending_plan plan = {0};
    bool planned = image && plan_endings(image, &plan);
    if (planned && plan.too_early)
        tracees->look_again = true;
    else if (planned && plan.refusal)
        tracees_give_up(tracees, "setting a breakpoint", plan.refusal);
    else if (planned)
        set_ending_breakpoints(tracees, image, &plan, thread);
    image_destroy(image);
}

const struct ending *endings_at_breakpoint(struct tracees *tracees, const struct thread *caller)
{
    struct runtime_state *runtime = &tracees->runtime;
    const struct breakpoint *breakpoint =
        breakpoints_find(&tracees->breakpoints, cpu_program_counter(host_arch(), &caller->cpu));
    if (tracees->shares_memory)
        return NULL;
    if (!breakpoint || !breakpoint->point.ending) {
        if (breakpoints_drop_unloaded(&tracees->breakpoints,
                                      (struct code_access){tracees->memory_file, caller->id})) {
            runtime->found = false;
            tracees->watch_loading = true;
            tracees->quiet_calls = 0;
        }
        return NULL;
    }
    const struct ending *ending = breakpoint->point.ending;
    if (ending->out_of_memory && runtime->ran_out_of_memory)
        return NULL;
    if (breakpoint->point.applies) {
        struct image *image = new_lazy_image(tracees);
        bool applies = image && breakpoint->point.applies(image, caller);
        image_destroy(image);
        if (!applies)
            return NULL;
    }
    runtime->reached_a_point = true;
    runtime->ran_out_of_memory |= ending->out_of_memory;
    return ending;
}

const struct ending *endings_at_exit(struct tracees *tracees, struct signal_ending *storage)
{
    const struct runtime_state *runtime = &tracees->runtime;
    struct image *image = runtime->found ? new_lazy_image(tracees) : NULL;
    bool has_heap = image && runtime->plan.has_heap_left(image, runtime->reached_a_point);
    image_destroy(image);
    if (!has_heap || !tracees->fatal_signal)
        return has_heap ? &at_exit : NULL;
    snprintf(storage->moment, sizeof storage->moment, "a fatal signal (%s)",
             strsignal(tracees->fatal_signal));
    storage->ending = (struct ending){.name = "signal", .moment = storage->moment};
    return &storage->ending;
}

bool endings_keeps_forked_heap(struct tracees *tracees)
{
    const struct ending_plan *plan = &tracees->runtime.plan;
    struct image *image = tracees->leaving ? NULL : new_lazy_image(tracees);
    bool keeps = image && (!plan->keeps_forked_heap || plan->keeps_forked_heap(image));
    image_destroy(image);
    return keeps;
}
