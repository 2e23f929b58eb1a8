/* Roots in records whose form changes from release to release: shutdown functions, autoloaders, output
 * handlers and the globals of extensions. They are scanned, and so prove nothing: the counts show that a
 * value is held from outside, and these say by what. Needs every value to have its node. */
#pragma once

#include "inspector/php/state.h"

void hooks_add_roots(struct php *php);
