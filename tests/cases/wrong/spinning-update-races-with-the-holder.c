// expect: unsafe
// An attempt on the lock writes what it has read, and that races with the holder's plain read.
#include <pthread.h>
static int lock = 1;
static void *take(void *unused) {
    while (__atomic_exchange_n(&lock, 1, __ATOMIC_ACQUIRE)) {}
    return 0;
}
int main(void) {
    pthread_t t;
    pthread_create(&t, 0, take, 0);
    __atomic_fetch_sub(&lock, lock, __ATOMIC_RELEASE);
}
