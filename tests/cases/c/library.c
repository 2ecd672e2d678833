// The parts of the C library that compute.
// => safe
// -DLAST => assertion: order == 4
#include <assert.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct large { long parts[4]; };
static int order;

__attribute__((constructor)) static void before(void) { assert(++order == 1); }
static void leaving(void) { assert(++order == 3); }
__attribute__((destructor)) static void after(void) {
    assert(order == 3);
#ifdef LAST
    assert(order == 4);
#endif
}

#ifdef __x86_64__
static double sum(int count, ...) {
    va_list list;
    va_start(list, count);
    double total = va_arg(list, double) + va_arg(list, struct large).parts[3];
    while (count--) total += va_arg(list, int);
    va_end(list);
    return total;
}
#endif

static long spoil(struct large copy) { return copy.parts[0]++; }

int main(int count, char **arguments) {
    assert(++order == 2 && count == 1 && arguments[0][0] && !arguments[1]);
    atexit(leaving);
    char text[16], *copy;
    strncpy(text, "12", sizeof text);
    copy = strdup(strcat(text, "34"));
    memmove(copy + 1, copy, 3);
    assert(strlen(copy) == 4 && atoi(copy) == 1123 && strcmp(copy, text) < 0);
    assert(!strncmp(copy, text, 1) && strchr(text, '3') == text + 2 && !memchr(text, '3', 2));
    for (int length = 1; length < 4; length++) {
        char varying[length];
        assert(((char *)memset(varying, 'a', length))[length - 1] == 'a');
    }
    struct large large = {{1, 2, 3, 4}};
    assert(spoil(large) == 1 && large.parts[0] == 1);
#ifdef __x86_64__
    assert(sum(2, 0.5, large, 10, 20) == 34.5);
#endif
    assert(sqrt(count + 8) == 3 && floorf(count / 2.0f) == 0 && labs(-count) == 1);
    fprintf(stderr, "%s\n", copy);
    exit(0);
}
