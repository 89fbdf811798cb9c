/* Preloaded into the daemon: adds the days in the file P300EDGE_DAYS to the wall clock, and to no other.
   libfaketime 0.9.10 would do, but with it Python 3.11's time.sleep fails with EINVAL. */
#include <fcntl.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

int clock_gettime(clockid_t clock, struct timespec *now) {
    int status = syscall(SYS_clock_gettime, clock, now);
    if (!status && (clock == CLOCK_REALTIME || clock == CLOCK_REALTIME_COARSE)) {
        char days[16] = {0};
        int file = open(getenv("P300EDGE_DAYS"), O_RDONLY | O_CLOEXEC);
        if (read(file, days, sizeof days - 1) > 0) now->tv_sec += 86400 * atol(days);
        close(file);
    }
    return status;
}

time_t time(time_t *seconds) {
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return seconds ? *seconds = now.tv_sec : now.tv_sec;
}
