/* What Tab offers: commands, their options, and the values of those. */
#pragma once

#include "ui/session.h"

/* The session must last as long as readline is in use. */
void completion_install(const struct session *session);
