/* Runs the random program in every mode and placement, and collects at random points. Some runs have a limit,
 * and in some the system refuses memory. An even seed and the next run one program in the two modes, and must
 * read the same from their heaps.
 *   stress [FIRST_SEED [SEEDS]] */
#include "model.h"
#include "refusing_system.h"

#include <stdio.h>
#include <stdlib.h>

enum { STEPS = 30000, CONFIGURATIONS = 6, DEFAULT_SEEDS = 36 };

struct coverage {
    uint64_t collected[2], evacuated, live_objects, refusals[2];
};

/* Apart from the program's own, since the modes ask the system at different times. */
static unsigned short refusal_random[3];

static bool refuses_at_random(void)
{
    return model_is_attempting && nrand48(refusal_random) % 3 == 0;
}

static struct uk_options options_for(unsigned seed)
{
    unsigned turn = seed / CONFIGURATIONS;
    return (struct uk_options){
        .mode = (enum uk_mode)(seed % 2),
        .placement = (enum uk_placement)(seed / 2 % 3),
        .trigger = (enum uk_trigger)(turn % (UK_TRIGGER_OFF + 1)),
        .cycle_destructors = turn % 2,
        .blind_copy_on_write = turn % 6 == 5,
        .keep_cells = seed / 2 % 4 == 1,
        .backing = seed / 2 % 9 == 8 ? UK_BACKING_MALLOC : UK_BACKING_BLOCKS,
        .limit = seed / 2 % 2 ? 256 << 10 : 0,
        .minimum = 128 << 10, /* so that the heap also collects by itself, in the middle of a step */
    };
}

static void disturb(struct model *model, bool is_counted)
{
    unsigned choice = model_random(model, 5);
    model_is_attempting = choice != 0;
    switch (choice) {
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
        if (uk_heap_figure(model->heap, UK_FIGURE_LIMIT)) /* which may be refused */
            (void)uk_set_limit(model->heap, uk_heap_figure(model->heap, UK_FIGURE_HEAP_BYTES) * 7 / 8);
    }
    model_is_attempting = false;
    model_check(model, false);
}

/* Returns the digest of what the program read. */
static uint64_t run(unsigned seed, struct coverage *coverage)
{
    static struct model model;
    uk_value on_stack[VARIABLES_PER_PLACE];
    struct uk_options options = options_for(seed);
    bool is_counted = options.mode == UK_MODE_COUNTED;
    model_init(&model, &options, seed / 2, on_stack);
    refusal_random[1] = (unsigned short)seed;
    refusal_random[0] = refusal_random[2] = 0;
    system_refuses = seed / 2 % 4 >= 2 ? refuses_at_random : NULL;
    unsigned steps_per_disturbance = seed / 2 % 5 ? 150 : 3000;
    for (int step = 0; step < STEPS; step++) {
        model_step(&model);
        if (model_random(&model, steps_per_disturbance) == 0)
            disturb(&model, is_counted);
    }
    model_check(&model, false);
    coverage->collected[options.mode] += uk_heap_figure(model.heap, UK_FIGURE_COLLECTED_VALUES);
    coverage->evacuated += uk_heap_figure(model.heap, UK_FIGURE_EVACUATED_VALUES);
    coverage->live_objects += model.live_objects;
    coverage->refusals[0] += model.refusals[0];
    coverage->refusals[1] += model.refusals[1];
    model_is_attempting = true;
    model_deinit(&model, !is_counted || options.cycle_destructors);
    model_is_attempting = false;
    return model.digest;
}

int main(int argc, char **argv)
{
    unsigned first = argc > 1 ? (unsigned)strtoul(argv[1], NULL, 10) : 0;
    unsigned seeds = argc > 2 ? (unsigned)strtoul(argv[2], NULL, 10) : argc > 1 ? 1 : DEFAULT_SEEDS;
    struct coverage coverage = {0};
    uint64_t counted_digest = 0;
    for (unsigned seed = first; seed < first + seeds; seed++) {
        fprintf(stderr, "seed %u\n", seed);
        uint64_t digest = run(seed, &coverage);
        if (seed % 2 == UK_MODE_COUNTED)
            counted_digest = digest;
        else if (seed > first)
            EXPECT(digest == counted_digest);
    }
    printf("collected %lu counted and %lu one-bit values, evacuated %lu, and ended with %lu live objects\n",
           coverage.collected[UK_MODE_COUNTED], coverage.collected[UK_MODE_ONE_BIT], coverage.evacuated,
           coverage.live_objects);
    printf("the limit refused %lu calls, and the system %lu\n", coverage.refusals[0], coverage.refusals[1]);
    if (seeds >= DEFAULT_SEEDS)
        EXPECT(coverage.collected[UK_MODE_COUNTED] && coverage.collected[UK_MODE_ONE_BIT] &&
               coverage.evacuated > STEPS && coverage.refusals[0] > 100 && coverage.refusals[1] > 100);
    return 0;
}
