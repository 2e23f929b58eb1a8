/* Roots in records whose form changes from release to release: resources, and the globals of extensions. They
 * are scanned, and so prove nothing: the counts show that a value is held from outside, and these say by
 * what. Needs every value to have its node. */
#pragma once

#include "inspector/php/state.h"

void hooks_add_resources(struct php *php);
/* All else that the engine's and the extensions' variables lead to. It casts the widest net, so it comes
 * last. */
void hooks_add_extensions(struct php *php);
