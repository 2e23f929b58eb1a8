#include "inspector/collector_polling.h"

#include "inspector/base/clock.h"

enum {
    COSTLY_PERCENT = 25,
    SINGLE_RUN_PERCENT = 90, /* a sample with fewer than two runs is costly only at this share */
    SAMPLE_INTERVAL_NS = NS_PER_MS / 2,
    SAMPLE_POLLS = 200,
    SAMPLE_RUNS = 4,
    CHEAP_POLLS = 16, /* enough to show that a collector is far from costly */
    SAMPLE_LIMIT_SECONDS = 3,
    /* A sample is given up after this many polls outside the collector, plus three for each one inside. */
    IDLE_POLLS = 100,
    IDLE_POLLS_PER_BUSY_POLL = 100 / COSTLY_PERCENT - 1,
    IDLE_POLLS_LIMIT = 1000,
    /* The program may run for less than a millisecond between two runs. */
    WAIT_INTERVAL_NS = 20 * NS_PER_US,
    ROOTS_WAIT_NS = 200 * NS_PER_MS,
    /* A run that never seems to end may be in a destructor that blocks, where a capture can succeed. */
    ENDLESS_RUN_WAIT_NS = 50 * NS_PER_MS,
};

bool collector_is_costly(const struct collector_sample *sample)
{
    uint64_t percent = sample->runs >= 2 ? COSTLY_PERCENT : SINGLE_RUN_PERCENT;
    return sample->polls >= SAMPLE_POLLS && sample->polls_in_collector * 100 >= sample->polls * percent;
}

static bool is_clearly_cheap(const struct collector_sample *sample)
{
    return sample->polls >= CHEAP_POLLS &&
           sample->polls_in_collector * 100 * 2 < sample->polls * COSTLY_PERCENT;
}

static bool poll_status(const struct collector_polling *polling, struct image *image,
                        struct collector_status *status)
{
    return polling->probe.read && polling->probe.read(image, polling->probe.state, status);
}

/* The sample begins inside a run, which would overstate the share. So it starts over when the next run
 * starts, and ends at the start of another. */
bool collector_sample_if_running(struct collector_polling *polling, struct image *image, struct error *error)
{
    struct collector_status status;
    if (polling->sample.polls || !poll_status(polling, image, &status) || !status.running)
        return true;

    struct collector_sample sample = {0};
    uint64_t start = clock_now_ns(), deadline = start + (uint64_t)SAMPLE_LIMIT_SECONDS * NS_PER_SECOND;
    uint64_t idle_polls = 0;
    bool started_over = false;
    for (uint32_t runs = status.runs; clock_now_ns() < deadline; runs = status.runs) {
        if (!progress_report(polling->progress, "timing the collector", 0, 0, error))
            return false;
        clock_sleep_ns(SAMPLE_INTERVAL_NS);
        /* A server resets the count with each request. */
        if (!poll_status(polling, image, &status) || status.runs < runs)
            break;
        sample.polls++;
        sample.polls_in_collector += status.running;
        sample.runs += status.runs - runs;
        idle_polls = status.running ? 0 : idle_polls + 1;
        if (idle_polls > IDLE_POLLS + sample.polls_in_collector * IDLE_POLLS_PER_BUSY_POLL ||
            idle_polls > IDLE_POLLS_LIMIT)
            break;
        if (started_over && is_clearly_cheap(&sample))
            break;
        if (status.runs == runs)
            continue;
        if (!started_over) {
            sample = (struct collector_sample){0};
            start = clock_now_ns();
            started_over = true;
        } else if (sample.polls >= SAMPLE_POLLS && sample.runs >= SAMPLE_RUNS) {
            break;
        }
    }
    sample.duration_ns = clock_now_ns() - start;
    /* The end of one run says nothing about the share. */
    if (started_over || collector_is_costly(&sample))
        polling->sample = sample;
    return true;
}

bool collector_is_in_later_run(const struct collector_polling *polling, struct image *image, uint64_t runs)
{
    struct collector_status status;
    return poll_status(polling, image, &status) && status.running && status.runs != runs;
}

/* A run empties the root buffer, and the diagnosis needs some possible roots. But a fuller buffer leaves less
 * time to stop the process, so each run that starts first halves the number to wait for. */
static uint32_t roots_wanted(const struct collector_polling *polling, const struct collector_status *status)
{
    uint32_t shift = polling->runs_waited_out + 2;
    return collector_is_costly(&polling->sample) ? (shift < 32 ? status->threshold >> shift : 0) + 1 : 0;
}

bool collector_wait_out(struct collector_polling *polling, struct image *image, uint64_t deadline_ns,
                        struct error *error)
{
    struct collector_status status;
    uint64_t last_run_ns = clock_now_ns();
    if (!polling->sample.runs && collector_is_costly(&polling->sample))
        deadline_ns = last_run_ns + ENDLESS_RUN_WAIT_NS;
    if (!poll_status(polling, image, &status))
        return true;
    for (uint32_t runs = status.runs; poll_status(polling, image, &status); runs = status.runs) {
        uint64_t now = clock_now_ns();
        polling->runs_waited_out += status.runs != runs;
        if (status.running)
            last_run_ns = now;
        else if (status.roots >= roots_wanted(polling, &status) || now - last_run_ns > ROOTS_WAIT_NS)
            break;
        if (now > deadline_ns)
            break;
        if (!progress_report(polling->progress, "waiting for the collector", 0, 0, error))
            return false;
        clock_sleep_ns(WAIT_INTERVAL_NS);
    }
    return true;
}
