package identity

import "errors"

// parseAgentKey keeps SSH out of the page's checker, which has no private key.
func parseAgentKey(string) (*Key, error) { return nil, errors.ErrUnsupported }
