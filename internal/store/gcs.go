package store

import "errors"

func newBucketStore(_, _, _ string) (Store, error) { return nil, errors.ErrUnsupported }
func newBucketCell(_, _ string) (Cell, error)      { return nil, errors.ErrUnsupported }
