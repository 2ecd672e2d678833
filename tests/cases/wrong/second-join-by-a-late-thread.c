// expect: unsafe or unknown
// options: --method graphs
// One thread joins another twice, and is itself started after 70 others.
#include <pthread.h>
static pthread_t first;
static void *nothing(void *unused) { return 0; }
static void *join_twice(void *unused) {
    pthread_join(first, 0);
    pthread_join(first, 0);
    return 0;
}
int main(void) {
    pthread_t t;
    pthread_create(&first, 0, nothing, 0);
    for (int i = 0; i < 70; i++) pthread_create(&t, 0, nothing, 0);
    pthread_create(&t, 0, join_twice, 0);
    pthread_join(t, 0);
}
