//go:build !linux || android || !(amd64 || arm64) || nocuda

package cuda

import "errors"

type library struct{ err error }

func openLibrary(string) (*library, error) {
	return nil, errors.New("this build cannot load one: that takes linux/amd64 or linux/arm64, without the nocuda tag")
}

func bind[Func any](*library, *Func, string) {}
