/* Formats numbers for people. The text is returned by value, so `bytes_figure(n).text` can be an argument. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct figure {
    char text[80];
};

struct figure count_figure(uint64_t count);                  /* "1,200" */
struct figure noun_figure(uint64_t count, const char *noun); /* "1 cycle", "1,200 cycles", "2 classes" */
struct figure bytes_figure(uint64_t bytes);                  /* "56 B", "41.2 MB", in powers of 1,000 */
struct figure change_figure(int64_t change, bool in_bytes);  /* "+1.5 kB", "-20" */
struct figure duration_figure(uint64_t nanoseconds);         /* "0.4 ms", "9 ms", "2.5 s" */
struct figure period_figure(double seconds);                 /* "40 seconds", "3 minutes", "2 days" */
struct figure rate_figure(double bytes_per_second);          /* "1.2 MB a minute" */
struct figure time_figure(const char *format);               /* the time now in UTC, as strftime writes it */
struct figure percent_figure(uint64_t part, uint64_t whole); /* "99%"; "100%" only if part >= whole */

#define COUNT(count) (count_figure(count).text)
#define NOUN(count, noun) (noun_figure(count, noun).text)
#define BYTES(bytes) (bytes_figure(bytes).text)
#define DURATION(nanoseconds) (duration_figure(nanoseconds).text)
#define PERCENT(part, whole) (percent_figure(part, whole).text)
