// expect: safe
// A sleep counts though it comes before the first thread and the first reading.
#include <assert.h>
#include <time.h>
int main(void) {
    struct timespec time = {100};
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, 0);
    clock_gettime(CLOCK_MONOTONIC, &time);
    assert(time.tv_sec >= 100);
}
