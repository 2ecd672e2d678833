// expect: safe
// Each value is at an edge of the interpreter's fast path: the number by which it marks a register as
// not plain, rotations by nothing and of narrow types, a negative index, and an overlapping copy.
#include <assert.h>
#include <stdint.h>
#include <string.h>

static uint64_t next(uint64_t word) { return word + 1; }

int main(void) {
    uint64_t words[3] = {0x9d3c71e5b4a8f26a}, *last = &words[2];
    int back = -1;
    words[1] = next(words[0]);
    *last = next(last[back]);
    assert(words[1] == 0x9d3c71e5b4a8f26b && *last - words[0] == 2);

    uint8_t byte = 0x81;
    assert(__builtin_rotateleft8(byte, 1) == 3 && __builtin_rotateleft8(byte, 0) == byte);
    assert(__builtin_rotateleft64(words[0], 0) == words[0]);
    assert(__builtin_rotateleft64(words[0], 8) == 0x3c71e5b4a8f26a9d);

    memmove(&words[1], &words[0], 16);
    assert(words[1] == words[0] && *last == next(words[0]));
}
