/* Roots in records whose form changes from release to release: shutdown functions, autoloaders, output
 * handlers and the globals of extensions. They are scanned, and so prove nothing: the counts show that a
 * value is held from outside, and these say by what. Needs every value to have its node. */
#pragma once

#include "inspector/php/state.h"

/* Shutdown functions, autoloaders, output handlers and resources. */
void hooks_add_callbacks(struct php *php);
/* All else that the engine's and the extensions' variables lead to. It casts the widest net, so it comes
 * last. */
void hooks_add_extensions(struct php *php);
