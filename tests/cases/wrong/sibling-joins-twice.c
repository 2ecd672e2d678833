// expect: unsafe
// A handle means nothing once it is joined, whoever has started its thread.
#include <pthread.h>
static pthread_t first;
static void *rest(void *unused) { return 0; }
static void *join(void *unused) { pthread_join(first, 0); pthread_join(first, 0); return 0; }
int main(void) {
    pthread_t second;
    pthread_create(&first, 0, rest, 0);
    pthread_create(&second, 0, join, 0);
}
