package disk

import (
	"io/fs"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// identify returns a file's inode number and the time of its last change,
// which no call can set.
func identify(_ string, info fs.FileInfo) (inode uint64, changed int64, err error) {
	if st, ok := info.Sys().(*syscall.Stat_t); ok {
		inode, changed = st.Ino, st.Ctim.Nano()
	}
	if info.Mode().IsRegular() {
		awaitTick(changed)
	}
	return inode, changed, nil
}

// awaitTick returns once a write would be stamped later than changed. The
// kernel stamps files by a clock that ticks every 1 to 10 ms, so a rewrite
// within the same tick would keep the version. Only a file that was written a
// moment ago costs a wait.
func awaitTick(changed int64) {
	const longest = 20 * time.Millisecond
	if time.Now().UnixNano()-changed > int64(time.Second) { // this clock takes no system call
		return
	}
	for range longest / time.Millisecond {
		var now unix.Timespec
		if unix.ClockGettime(unix.CLOCK_REALTIME_COARSE, &now) != nil {
			return
		}
		if ahead := time.Duration(changed - now.Nano()); ahead < 0 || ahead > longest {
			return
		}
		time.Sleep(time.Millisecond)
	}
}

func renameNew(from, to string) error {
	return unix.Renameat2(unix.AT_FDCWD, from, unix.AT_FDCWD, to, unix.RENAME_NOREPLACE)
}
