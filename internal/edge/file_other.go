//go:build !linux

package edge

import "os"

// pipeState cannot be told here, so what is written counts as read.
func pipeState(*os.File) (unread int64, readerGone bool) { return 0, false }
