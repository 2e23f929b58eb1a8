/* What to tell a developer who is to cut a property. It depends on what the property holds. */
#pragma once

#include "inspector/php/peek.h"

/* The text lasts as long as the graph. */
const char *property_remedy(struct php *php, struct zval value, bool is_readonly);
