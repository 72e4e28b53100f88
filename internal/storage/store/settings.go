package store

import (
	"fmt"
	"regexp"
	"strings"
)

// settings are what may follow a bucket's path, as in s3://bucket/prefix?kms_key=KEY&addressing_style=virtual.
type settings struct {
	kmsKey     string
	addressing string // auto, path or virtual
}

// settingsStart leaves any other question mark to the path. A near miss of a name is refused, not taken for a prefix.
var settingsStart = regexp.MustCompile(`(?i)\?[\w-]*(kms|address)[\w-]*=`)

func withoutSettings(location string) string {
	at := settingsStart.FindStringIndex(location)
	if at == nil {
		return location
	}
	return location[:at[0]]
}

// cutSettings splits them off a bucket's location.
func cutSettings(scheme, location string) (path string, s settings, err error) {
	path = withoutSettings(location)
	if path == location {
		return path, s, nil
	}
	for setting := range strings.SplitSeq(location[len(path)+1:], "&") {
		name, value, _ := strings.Cut(setting, "=")
		isStyle := value == "auto" || value == "path" || value == "virtual"
		switch {
		case name == "kms_key" && value != "":
			s.kmsKey = value
		case name == "addressing_style" && isStyle && scheme == "s3":
			s.addressing = value
		default:
			return "", s, fmt.Errorf("%w: %q is neither kms_key=KEY nor, for S3, addressing_style=path or virtual", ErrLocation, setting)
		}
	}
	return path, s, nil
}
