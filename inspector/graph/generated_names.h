/* Template engines and mocking libraries generate many classes that differ only in a hash or a serial number.
 */
#pragma once

#include "inspector/base/names.h"

/* `name` is a class and then `field`. Gives it with * for each hash or serial number of the class, such as
 * "__TwigTemplate_*::$macros", or `name` itself if the class has none. */
const char *generalise_field_name(struct names *names, const char *name, const char *field);
