//go:build linux && !android && (amd64 || arm64) && !nocuda

package cuda

import (
	"fmt"
	"runtime"

	"github.com/ebitengine/purego"
)

// library is an open shared object, and the first error of bind.
type library struct {
	handle uintptr
	err    error
}

// The loader keeps the cause of a failure for each thread, and purego asks for it
// in a second call. So this and bind stay on one thread.
func openLibrary(path string) (*library, error) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	handle, err := purego.Dlopen(path, purego.RTLD_NOW|purego.RTLD_LOCAL)
	return &library{handle: handle}, err
}

// bind points *function at the symbol.
func bind[Func any](lib *library, function *Func, symbol string) {
	if lib.err != nil {
		return
	}
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	address, err := purego.Dlsym(lib.handle, symbol)
	if err != nil {
		lib.err = fmt.Errorf("the NVIDIA driver lacks %s: %w", symbol, err)
		return
	}
	purego.RegisterFunc(function, address)
}
