/* Runs the random program in every mode and placement, and collects at random points.
 *   stress [FIRST_SEED [SEEDS]] */
#include "model.h"

#include <stdio.h>
#include <stdlib.h>

enum { STEPS = 30000, CONFIGURATIONS = 6, DEFAULT_SEEDS = 36 };

struct coverage {
    uint64_t collected[2], evacuated, live_objects;
};

static struct uk_options options_for(unsigned seed)
{
    unsigned turn = seed / CONFIGURATIONS;
    return (struct uk_options){
        .mode = (enum uk_mode)(seed % 2),
        .placement = (enum uk_placement)(seed / 2 % 3),
        .trigger = (enum uk_trigger)(turn % (UK_TRIGGER_OFF + 1)),
        .cycle_destructors = turn % 2,
        .blind_copy_on_write = turn % 6 == 5,
        .minimum = 128 << 10, /* so that the heap also collects by itself, in the middle of a step */
    };
}

static void disturb(struct model *model, bool is_counted)
{
    switch (model_random(model, 5)) {
    case 0:
        uk_collect(model->heap);
        model_check(model, is_counted);
        return;
    case 1:
        uk_collect_roots(model->heap);
        break;
    case 2:
        uk_heap_trim(model->heap);
        break;
    case 3:
        uk_impl_record(model->heap)->request.flag = 1; /* as `unknot collect` would */
        break;
    default:
        break;
    }
    model_check(model, false);
}

static void run(unsigned seed, struct coverage *coverage)
{
    static struct model model;
    uk_value on_stack[VARIABLES_PER_PLACE];
    struct uk_options options = options_for(seed);
    bool is_counted = options.mode == UK_MODE_COUNTED;
    model_init(&model, &options, seed, on_stack);
    unsigned steps_per_disturbance = seed % 5 ? 150 : 3000;
    for (int step = 0; step < STEPS; step++) {
        model_step(&model);
        if (model_random(&model, steps_per_disturbance) == 0)
            disturb(&model, is_counted);
    }
    model_check(&model, false);
    coverage->collected[options.mode] += uk_heap_figure(model.heap, UK_FIGURE_COLLECTED_VALUES);
    coverage->evacuated += uk_heap_figure(model.heap, UK_FIGURE_EVACUATED_VALUES);
    coverage->live_objects += model.live_objects;
    model_deinit(&model, !is_counted || options.cycle_destructors);
}

int main(int argc, char **argv)
{
    unsigned first = argc > 1 ? (unsigned)strtoul(argv[1], NULL, 10) : 0;
    unsigned seeds = argc > 2 ? (unsigned)strtoul(argv[2], NULL, 10) : argc > 1 ? 1 : DEFAULT_SEEDS;
    struct coverage coverage = {0};
    for (unsigned seed = first; seed < first + seeds; seed++) {
        fprintf(stderr, "seed %u\n", seed);
        run(seed, &coverage);
    }
    printf("collected %lu counted and %lu one-bit values, evacuated %lu, and ended with %lu live objects\n",
           coverage.collected[UK_MODE_COUNTED], coverage.collected[UK_MODE_ONE_BIT], coverage.evacuated,
           coverage.live_objects);
    if (seeds >= DEFAULT_SEEDS)
        EXPECT(coverage.collected[UK_MODE_COUNTED] && coverage.collected[UK_MODE_ONE_BIT] &&
               coverage.evacuated > STEPS);
    return 0;
}
