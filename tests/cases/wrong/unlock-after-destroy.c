// expect: unsafe
// A read-write lock is destroyed while it is held.
#include <pthread.h>
static pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;
int main(void) {
    pthread_rwlock_rdlock(&lock);
    pthread_rwlock_destroy(&lock);
    pthread_rwlock_unlock(&lock);
}
