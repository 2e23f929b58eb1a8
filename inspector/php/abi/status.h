/* What the engine was doing with one of its heaps when the process stopped. Each answer takes a few words. */
#pragma once

#include "inspector/php/abi/engine.h"

bool engine_in_request(const struct engine *engine, const struct engine_globals *globals,
                       struct image *image);
/* Whether the script has ended, and PHP has begun to release what it had. */
bool engine_in_shutdown(const struct engine *engine, const struct engine_globals *globals,
                        struct image *image);
/* The frame that is running, or null. */
address_t engine_frame(const struct engine *engine, const struct engine_globals *globals,
                       struct image *image);

/* The thread that runs this heap's scripts. Null if the image does not have it. */
const struct thread *engine_thread(const struct engine *engine, const struct engine_globals *globals,
                                   struct image *image);

/* Whether a thread is at a safe point, where no operation of the engine is half done. */
bool engine_thread_at_safe_point(const struct engine *engine, struct image *image,
                                 const struct thread *thread);
/* The same, of all threads that could be using this heap. */
bool engine_at_safe_point(const struct engine *engine, const struct engine_globals *globals,
                          struct image *image);

/* Whether a thread is entering zend_error_noreturn(), which raises a fatal error, or _zend_bailout(), which
 * jumps out of the script after a fatal error. */
bool engine_thread_is_bailing_out(struct image *image, const struct thread *thread);

enum collector_state {
    COLLECTOR_ON,
    COLLECTOR_OFF,
    COLLECTOR_RUNNING, /* reference counts are decremented, and will be restored */
    COLLECTOR_BROKEN,  /* a fatal error ended a run, so the counts will never be restored */
};

enum collector_state engine_collector(const struct engine *engine, const struct engine_globals *globals,
                                      struct image *image);

/* How well all the heaps could be read now, or only the one of a thread if that is not 0. */
enum readiness engine_readiness(const struct engine *engine, struct image *image, int32_t thread);

/* The first thing that php_request_shutdown() does is to set EG_FLAGS_IN_SHUTDOWN, which no other code sets.
 * This finds that instruction among `size` bytes of code. Null unless there is exactly one. */
address_t shutdown_flag_store(const struct engine *engine, struct image *image, address_t start,
                              uint64_t size);
