// Preloaded into the server, this records what each fsync makes durable: a file's bytes, or a folder's names.
// SYNC_ROOT is the folder to watch, SYNC_RECORD where to record, and SYNC_IGNORE a regular expression for paths
// whose syncs are to count for nothing. Linux only.
#define _GNU_SOURCE
#include <dirent.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <regex.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

static void list_names(const char *link, int out) {
  DIR *folder = opendir(link);
  for (struct dirent *entry; folder && (entry = readdir(folder));) dprintf(out, "%s\n", entry->d_name);
  if (folder) closedir(folder);
}

static void copy_bytes(int fd, const char *link, int out) {
  // Closing a second descriptor of a file would drop SQLite's locks on it, so its own is used where it can read.
  int in = (fcntl(fd, F_GETFL) & O_ACCMODE) == O_WRONLY ? open(link, O_RDONLY) : fd;
  char buffer[65536];
  ssize_t size;
  for (off_t at = 0; (size = pread(in, buffer, sizeof buffer, at)) > 0; at += size) {
    if (write(out, buffer, size) != size) abort();
  }
  if (in != fd) close(in);
}

static int is_ignored(const char *path) {
  const char *pattern = getenv("SYNC_IGNORE");
  regex_t compiled;
  if (!pattern) return 0;
  if (regcomp(&compiled, pattern, REG_EXTENDED | REG_NOSUB)) abort();
  int matches = !regexec(&compiled, path, 0, NULL, 0);
  regfree(&compiled);
  return matches;
}

static void record(int fd) {
  const char *root = getenv("SYNC_ROOT");
  char link[64], path[PATH_MAX] = {0}, name[PATH_MAX], partial[PATH_MAX + 32];
  struct statx about;
  snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
  if (!root || readlink(link, path, sizeof path - 1) < 0 || strncmp(path, root, strlen(root))) return;
  if (is_ignored(path)) return;
  if (statx(fd, "", AT_EMPTY_PATH, STATX_INO | STATX_BTIME | STATX_TYPE, &about)) abort();
  // An inode number is reused, but not with the same time of birth.
  snprintf(name, sizeof name, "%s/%llu-%lld", getenv("SYNC_RECORD"), about.stx_ino,
           about.stx_btime.tv_sec * 1000000000LL + about.stx_btime.tv_nsec);
  snprintf(partial, sizeof partial, "%s.%ld", name, syscall(SYS_gettid));
  int out = open(partial, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
  if (S_ISDIR(about.stx_mode)) list_names(link, out);
  else copy_bytes(fd, link, out);
  close(out);
  if (rename(partial, name)) abort();
}

// Two syncs of one folder must not overtake each other's record.
static pthread_mutex_t one_at_a_time = PTHREAD_MUTEX_INITIALIZER;

int fsync(int fd) {
  pthread_mutex_lock(&one_at_a_time);
  record(fd);
  pthread_mutex_unlock(&one_at_a_time);
  return syscall(SYS_fsync, fd);
}

int fdatasync(int fd) { return fsync(fd); }
