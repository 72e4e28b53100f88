// Package cloudtest keeps a test, and the programs that it starts, away from real
// buckets, credentials and metadata servers. Importing it is enough.
package cloudtest

import (
	"os"
	"path/filepath"
	"strings"
)

// Nowhere is an address on loopback at which nothing listens.
const Nowhere = "127.0.0.1:1"

// The made-up keys for S3.
const (
	AccessKey = "made-up"
	SecretKey = "made-up-secret"
)

func init() {
	for _, setting := range Env(Nowhere) {
		if name, value, _ := strings.Cut(setting, "="); os.Setenv(name, value) != nil {
			panic("cannot set " + name)
		}
	}
}

// Env returns the settings that send a client of either cloud to that host alone.
func Env(host string) []string {
	return []string{
		"STORAGE_EMULATOR_HOST=" + host,
		"GOOGLE_APPLICATION_CREDENTIALS=" + filepath.Join(os.DevNull, "none"),
		"GCE_METADATA_HOST=" + host,
		"AWS_ENDPOINT_URL=http://" + host, "AWS_ENDPOINT_URL_S3=http://" + host, "AWS_REGION=us-east-1", "AWS_EC2_METADATA_DISABLED=true",
		"AWS_ACCESS_KEY_ID=" + AccessKey, "AWS_SECRET_ACCESS_KEY=" + SecretKey, "AWS_CONFIG_FILE=" + os.DevNull, "AWS_SHARED_CREDENTIALS_FILE=" + os.DevNull,
	}
}
