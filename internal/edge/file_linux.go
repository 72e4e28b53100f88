package edge

import (
	"os"

	"golang.org/x/sys/unix"
)

// pipeState asks a pipe's writing end. The count comes second, so it is final if the reader is gone.
func pipeState(pipe *os.File) (unread int64, readerGone bool) {
	polled := []unix.PollFd{{Fd: int32(pipe.Fd())}}
	_, _ = unix.Poll(polled, 0) // a failure shows no event
	count, _ := unix.IoctlGetUint32(int(polled[0].Fd), unix.TIOCINQ)
	return int64(count), polled[0].Revents&unix.POLLERR != 0
}
