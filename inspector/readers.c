#include "inspector/readers.h"

#include "inspector/immix/immix.h"
#include "inspector/php/php.h"
#include "inspector/python/python.h"

/* A process with several is read as the first. A new reader goes last, so that it takes no process from
 * another. */
static const struct reader *const readers[] = {
    &php_reader,
    &immix_reader,
    &python_reader,
    NULL,
};

static const struct reader *recognise(struct image *image, struct error *error)
{
    for (const struct reader *const *reader = readers; *reader; reader++) {
        enum recognition found = (*reader)->recognise(image, error);
        if (found != RUNTIME_ABSENT)
            return found == RUNTIME_FOUND ? *reader : NULL;
    }
    error_set(error, ERROR_FAILED, "process %d (%s) runs neither PHP nor libunknot_gc nor CPython%s%s",
              image_pid(image), image_program(image),
              image_warning_count(image) ? ", as far as can be seen: " : "; ",
              image_warning_count(image) ? image_warning(image, 0)
                                         : "check the id, and for a wrapper give its child's");
    return NULL;
}

const struct reader *reader_for(struct image *image, struct error *error)
{
    const struct reader *reader = recognise(image, error);
    if (!reader)
        image_explain_failure(image, error);
    return reader;
}

bool server_probe_for(struct image *image, struct server_probe *probe, struct error *error)
{
    for (const struct reader *const *reader = readers; *reader; reader++) {
        enum recognition found =
            (*reader)->server_probe ? (*reader)->server_probe(image, probe, error) : RUNTIME_ABSENT;
        if (found != RUNTIME_ABSENT)
            return found == RUNTIME_FOUND;
    }
    return reader_for(image, error) && FAIL(error,
                                            "--at request-end needs php-fpm, and process %d (%s) is not "
                                            "that; leave --at out to capture it "
                                            "now, or start it with `unknot run` to see it as it ends",
                                            image_pid(image), image_program(image));
}

bool plan_endings(struct image *image, struct ending_plan *plan)
{
    for (const struct reader *const *reader = readers; *reader; reader++) {
        if ((*reader)->plan_endings && (*reader)->plan_endings(image, plan))
            return true;
    }
    return false;
}
